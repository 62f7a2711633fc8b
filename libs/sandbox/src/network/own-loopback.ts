import type { Duplex, Writable } from 'node:stream';
import { endsWithin, randomText } from '@toolgate/core';
import type { Endpoint } from './filter.js';

/** The program may have killed the shell that would answer. */
const ANSWER_MS = 10_000;

/** The proxy's way to a server that the sandboxed program itself runs on loopback. See the relay in inside.ts. */
export class OwnLoopback {
  private readonly waiting = new Map<string, (socket: Duplex | undefined) => void>();

  constructor(private readonly knocks: Writable) {}

  /** It gives nothing if no server listens there. */
  async connect({ host, port }: Endpoint): Promise<Duplex | undefined> {
    const id = `own${randomText(12)}`;
    const answer = new Promise<Duplex | undefined>((resolve) => this.waiting.set(id, resolve));
    this.knocks.write(`${id} ${host} ${port}\n`);
    const isAnswered = await endsWithin(ANSWER_MS, answer);
    this.waiting.delete(id);
    return isAnswered ? answer : undefined;
  }

  /** Takes a connection to the proxy if it is a relay's, and says whether it was. */
  take(target: string, socket: Duplex): boolean {
    const [id = '', status] = target.split(/[.:]/);
    const resolve = this.waiting.get(id);
    if (resolve && status !== 'open') socket.destroy();
    resolve?.(status === 'open' ? socket : undefined);
    return resolve !== undefined;
  }
}
