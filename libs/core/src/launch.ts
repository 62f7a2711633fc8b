interface LaunchBase {
  /** Values that must be blanked out of anything the gateway says about this backend. */
  secrets: string[];
}

export interface ProcessLaunch extends LaunchBase {
  /** `stdio` is a long-lived MCP server; `command` is a program run once for each message. */
  kind: 'stdio' | 'command';
  command: string;
  args: string[];
  /** The child's whole environment. */
  env: Record<string, string>;
  cwd?: string;
}

export interface HttpLaunch extends LaunchBase {
  kind: 'http';
  /** `auto` tries Streamable HTTP, then SSE. */
  transport: 'auto' | 'http' | 'sse';
  url: string;
  headers: Record<string, string>;
}

/** How to start or reach one instance of a backend, with every placeholder filled in. */
export type Launch = ProcessLaunch | HttpLaunch;
