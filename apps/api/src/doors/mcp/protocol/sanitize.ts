import { type CallToolResult, isSpecType } from '@modelcontextprotocol/server';
import { isRecord, type JsonObject, type Tool, type ToolResult } from '@toolgate/core';

/** These steer the client and its caches, so they are the door's to set. A backend cannot know who else may see its answer. */
const PROTOCOL_FIELDS = ['resultType', 'requestState', 'inputRequests', 'cacheScope', 'ttlMs'];

export const withoutProtocolFields = (answer: JsonObject): JsonObject =>
  Object.fromEntries(Object.entries(answer).filter(([key]) => !PROTOCOL_FIELDS.includes(key)));

/** `x-mcp-header` promises that a header is checked against an argument, and the door reads no such header. */
const withoutHeaderHints = (schema: JsonObject) =>
  JSON.parse(JSON.stringify(schema), (key, value: unknown) =>
    key === 'x-mcp-header' && typeof value === 'string' ? undefined : value,
  ) as JsonObject;

/**
 * A client refuses a whole list for one entry that breaks MCP's schema. So a tool keeps as much as is
 * sound, and stays callable: its arguments are still checked against what its backend said.
 */
export function sanitizeTool({ name, description, ...rest }: Tool): Tool {
  const bare = { name, description, inputSchema: { type: 'object' } };
  // The worker deals with a backend's own tasks.
  const fields = Object.entries({
    ...rest,
    execution: undefined,
    inputSchema: { ...withoutHeaderHints(rest.inputSchema), type: 'object' },
  });
  const isSound = ([key, value]: [string, unknown]) =>
    isSpecType.Tool({ ...bare, [key]: value }) &&
    (key !== 'outputSchema' || (value as { type?: unknown }).type === 'object');
  return { ...bare, ...Object.fromEntries(fields.filter(isSound)) };
}

/** The SDK would answer "invalid params" for a result that breaks MCP's schema, and a model would call again. */
export function sanitizeResult(
  { content, structuredContent, _meta, ...rest }: ToolResult & { _meta?: unknown },
  isModern: boolean,
): CallToolResult {
  const asText = (value: unknown) => ({ type: 'text', text: JSON.stringify(value) });
  const blocks = content.map((block) => {
    if (isSpecType.ContentBlock(block)) return block;
    const mended = Object.fromEntries(Object.entries(block).filter(([, value]) => value !== null));
    return isSpecType.ContentBlock(mended) ? mended : asText(block);
  });
  const structured = structuredContent ?? undefined;
  // Before revision 2026-07-28 it had to be an object.
  const fits = isModern || structured === undefined || isRecord(structured);
  return {
    ...withoutProtocolFields(rest),
    content: fits ? blocks : [...blocks, asText(structured)],
    structuredContent: fits ? structured : undefined,
    _meta: isRecord(_meta) ? _meta : undefined,
  } as CallToolResult;
}
