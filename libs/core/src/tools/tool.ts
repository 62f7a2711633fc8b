import type { JsonObject } from '../text/json.js';

/**
 * A key in a tool's `_meta`. With `names`, its argument `session_id` must be one of the caller's sessions.
 * With `converses`, the call is also a message in that session, or opens a new one unless `ephemeral` is set.
 */
export const SESSION_USE = 'toolgate/session';

/** A key in a tool's `_meta`: its own default timeout, in seconds. */
export const OWN_TIMEOUT = 'toolgate/timeout_s';

/** A key in a tool's `_meta`: the schema that its calls are checked by, where the one that is listed is kept short. */
export const FULL_SCHEMA = 'toolgate/full_schema';

/** A tool as MCP describes it. Fields that the gateway does not read are kept as they came. */
export interface Tool {
  name: string;
  description?: string;
  inputSchema: JsonObject;
  annotations?: { readOnlyHint?: boolean; idempotentHint?: boolean; destructiveHint?: boolean };
  _meta?: JsonObject;
}

/** What a backend offers besides its tools. A part that is absent was not learnt. */
export interface Details {
  instructions?: string;
  prompts?: JsonObject[];
  resourceTemplates?: JsonObject[];
  resources?: JsonObject[];
  hasResources?: boolean;
}

export interface Offering extends Details {
  tools: Tool[];
}

export function isReadOnly(tool: Tool): boolean {
  return tool.annotations?.readOnlyHint === true;
}

/** As in MCP, a tool that says nothing of itself is taken to be destructive. */
export function isDestructive(tool: Tool): boolean {
  return !isReadOnly(tool) && tool.annotations?.destructiveHint !== false;
}

/** Whether a call whose worker died may be made again. */
export function isRepeatable(tool: Tool): boolean {
  return isReadOnly(tool) || tool.annotations?.idempotentHint === true;
}

/** MCP's other requests, which patterns govern as if they were tools. */
export const READ_METHODS = ['resources/read', 'prompts/get', 'completion/complete'] as const;

/** A key in the `_meta` of the gateway's own tools. It names another tool, whose schema explains the arguments that this one's does not. */
export const EXPLAINED_BY = 'toolgate/explained_by';

/** How the description of such a tool ends. */
export const pointerTo = (tool: string) => ` See ${tool} for shared arguments.`;
