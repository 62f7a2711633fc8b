import type { Transport } from '@modelcontextprotocol/sdk/shared/transport.js';
import type { JSONRPCMessage } from '@modelcontextprotocol/sdk/types.js';
import { endsWithin, writeGathered } from '@toolgate/core';
import type { Child } from '../process/child.js';
import { readJsonLines } from '../process/json-lines.js';
import type { Link } from './link.js';

/** A server gets this long to exit by itself once its input has ended, as MCP asks. */
const GOODBYE_MS = 1000;

/** Takes the place of the SDK's stdio transport, which can neither start nor stop a process group. */
export class StdioLink implements Link {
  onBroken?: (what: string) => void;
  private child?: Child;

  readonly transport: Transport = {
    start: () => {
      this.start();
      return Promise.resolve();
    },
    send: (message) => {
      if (this.child) writeGathered(this.child.stdin, `${JSON.stringify(message)}\n`);
      return Promise.resolve();
    },
    close: () => this.close(),
  };

  constructor(private readonly spawn: () => Child) {}

  get stderr(): string | undefined {
    return this.child?.stderrTail;
  }

  explain(what: string, mayQuote: boolean): string {
    return mayQuote && this.child ? this.child.explain(what) : `${what}.`;
  }

  async close(): Promise<void> {
    this.child?.stdin.end();
    if (this.child) await endsWithin(GOODBYE_MS, this.child.ended);
    await this.child?.stop();
    this.transport.onclose?.();
  }

  private start(): void {
    const child = (this.child = this.spawn());
    const broken = (what: string) => this.onBroken?.(what);
    // The SDK checks each message's shape, and drops what is not JSON-RPC.
    readJsonLines(child.stdout, (message) => this.transport.onmessage?.(message as JSONRPCMessage), broken);
    void child.ended.then(({ how }) => broken(how));
  }
}
