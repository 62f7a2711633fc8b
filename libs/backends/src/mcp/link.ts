import type { Transport } from '@modelcontextprotocol/sdk/shared/transport.js';

/** The way to one MCP server: the SDK's transport, and what the SDK does not say about its failures. */
export interface Link {
  readonly transport: Transport;
  /** Set by the connection. Called with what happened, such as "exited with code 3", when the server is gone. */
  onBroken?: (what: string) => void;
  /** Set by the connection. Called when the server may be gone. */
  onDoubt?: () => void;
  /** The end of a local server's stderr. */
  readonly stderr?: string;
  /** Completes a sentence about the server with anything that helps, such as its stderr. */
  explain(what: string, mayQuote: boolean): string;
  close(): Promise<void>;
}
