import type { JsonObject } from './json.js';

/** A tool as MCP describes it. Fields that the gateway does not read are kept as they came. */
export interface Tool {
  name: string;
  description?: string;
  inputSchema: JsonObject;
  annotations?: { readOnlyHint?: boolean; idempotentHint?: boolean };
}

export function isReadOnly(tool: Tool): boolean {
  return tool.annotations?.readOnlyHint === true;
}

/** Whether a call whose worker died may be made again. */
export function isRepeatable(tool: Tool): boolean {
  return isReadOnly(tool) || tool.annotations?.idempotentHint === true;
}
