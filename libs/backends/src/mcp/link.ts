import type { JsonObject } from '@toolgate/core';

export interface SendOptions {
  headers?: Record<string, string>;
  /** Closes the stream on which the answer would come. */
  signal?: AbortSignal;
  /** Called when that stream has ended and cannot be resumed. */
  onStreamEnd?: () => void;
}

/** The way to one MCP server. It carries messages, and says what went wrong when it cannot. */
export interface Link {
  readonly kind: 'stdio' | 'http' | 'sse';
  /** Set by the peer. */
  onMessage?: (message: JsonObject) => void;
  /** Set by the connection. Called with what happened, such as "exited with code 3", when the server is gone. */
  onBroken?: (what: string) => void;
  /** Set by the connection. Called when the server may be gone. */
  onDoubt?: () => void;
  /** The end of a local server's stderr. */
  readonly stderr?: string;
  start(): Promise<void>;
  send(message: JsonObject, options?: SendOptions): Promise<void>;
  /** Over HTTP, every request names the revision that was agreed. */
  setRevision?(revision: string): void;
  /** Completes a sentence about the server with anything that helps, such as its stderr. */
  explain(what: string, mayQuote: boolean): string;
  close(): Promise<void>;
}
