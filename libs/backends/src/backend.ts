import type { Escalation, JsonObject, Logger, Tool, ToolResult } from '@toolgate/core';
import type { Supervisor } from './process/supervisor.js';

/** The most that one message from a backend, and so one result, may take. */
export const MAX_MESSAGE_BYTES = 32 * 1024 * 1024;
export const MESSAGE_TOO_LONG = `sent a message of over ${MAX_MESSAGE_BYTES / 2 ** 20} MiB. Ask it for less at a time`;

/** The other backends, as the caller of a run may use them. `readOnly` narrows that further. */
export interface Gateway {
  tools(backends: string[], options: { readOnly: boolean }): Promise<{ backend: string; tool: Tool }[]>;
  /** A refusal or a failure is a result, for the agent to read. */
  call(
    backend: string,
    tool: string,
    args: JsonObject,
    options: { readOnly: boolean; signal: AbortSignal },
  ): Promise<ToolResult>;
}

export interface CallOptions {
  /** The only limit on a call's time. Aborting tells the backend, and rejects. */
  signal: AbortSignal;
  /** When the signal will abort for the run's timeout, by `Date.now()`. */
  deadline: number;
  /** Reports what happens on the way, such as `progress`. */
  onEvent: (type: string, data: JsonObject) => void;
  /** Asks the caller, as for an elicitation. Resolves to nothing if they cannot or will not answer. */
  ask: (method: string, params: JsonObject, signal: AbortSignal) => Promise<unknown>;
  /** Asks the admins. Resolves to whether one approved. */
  escalate: (escalation: Escalation, signal: AbortSignal) => Promise<boolean>;
  gateway: Gateway;
  /** The trace context of the call's span, for a server that traces its own work. */
  traceparent?: string;
  run: { id: string; sessionId: string | null };
}

/** One instance of a backend. Whatever goes wrong with it is a `ToolgateError` with no secret in it. */
export interface Backend {
  /** Does nothing if it is up. After failures it rejects at once for a while, with the last of them. */
  start(): Promise<void>;
  listTools(): Promise<Tool[]>;
  /** Whether the tool acts on a running call, and so must not wait for a turn behind it. */
  isUrgent?(tool: string): boolean;
  /** A tool's own error is a result. */
  call(tool: string, args: JsonObject, options: CallOptions): Promise<ToolResult>;
  /** Another MCP request. Its answer, or for a list all its entries, is the structured result. */
  request?(method: string, params: JsonObject, options: CallOptions): Promise<ToolResult>;
  /** For the admins: whether a call would find it up, and the end of its stderr. */
  status(): { up: boolean; stderr: string };
  /** Resolves when none of its processes is left. */
  stop(): Promise<void>;
}

export interface BackendOptions<L> {
  name: string;
  launch: L;
  startupTimeoutS: number;
  supervisor: Supervisor;
  /** Whether its processes must die when the worker's lease runs out. */
  leased: boolean;
  /** While false, its stderr may hold one user's data, and is kept from the others. */
  hasOneUser: () => boolean;
  log: Logger;
  /** Called when it starts and whenever its tools change. */
  onTools: (tools: Tool[]) => void;
  /** Called when its process dies or does not start, in words for the admins. */
  onFault: (message: string) => void;
}
