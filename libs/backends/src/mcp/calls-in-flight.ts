import { AsyncLocalStorage } from 'node:async_hooks';
import type { CallOptions } from '../backend.js';

/** How long a server may go on with a call that was cancelled. */
const LINGER_MS = 60_000;

/** Tells which call a server's request or log line belongs to. MCP itself does not say, except for progress. */
export class CallsInFlight {
  private readonly calls = new Map<string | number, CallOptions>();
  /** Over Streamable HTTP a message comes on its call's own stream, which is read in that call's context. */
  private readonly stream = new AsyncLocalStorage<string>();
  private count = 0;
  private lastAbort = -Infinity;

  constructor(private readonly hasOneUser: () => boolean) {}

  get isEmpty(): boolean {
    return this.calls.size === 0;
  }

  async during<T>(call: CallOptions, work: (progressToken: string) => Promise<T>): Promise<T> {
    const token = `call-${++this.count}`;
    this.calls.set(token, call);
    try {
      return await this.stream.run(token, work, token);
    } finally {
      this.calls.delete(token);
      if (call.signal.aborted) this.lastAbort = performance.now();
    }
  }

  byToken(token: string | number): CallOptions | undefined {
    return this.calls.get(token);
  }

  /** Unlike a question, a log line may come long after its call, and so from another user's. */
  ownerOfLog(): CallOptions | undefined {
    return this.hasOneUser() || this.stream.getStore() !== undefined ? this.owner() : undefined;
  }

  /** Undefined where there is any doubt: one user's question must never reach another. */
  owner(): CallOptions | undefined {
    const token = this.stream.getStore();
    if (token !== undefined) return this.calls.get(token);
    const mayBeAnothers = !this.hasOneUser() && performance.now() - this.lastAbort < LINGER_MS;
    return this.calls.size === 1 && !mayBeAnothers ? [...this.calls.values()][0] : undefined;
  }
}
