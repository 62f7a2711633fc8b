import { isSpecType } from '@modelcontextprotocol/server';
import type { Tool } from '@toolgate/core';

/**
 * A client refuses a whole list for one entry that breaks MCP's schema. So a tool keeps as much as is
 * sound, and stays callable: its arguments are still checked against what its backend said.
 */
export function fitTool({ name, description, ...rest }: Tool): Tool {
  const bare = { name, description, inputSchema: { type: 'object' } };
  // The worker deals with a backend's own tasks.
  const fields = Object.entries({
    ...rest,
    execution: undefined,
    inputSchema: { ...rest.inputSchema, type: 'object' },
  });
  const isSound = ([key, value]: [string, unknown]) =>
    isSpecType.Tool({ ...bare, [key]: value }) &&
    (key !== 'outputSchema' || (value as { type?: unknown }).type === 'object');
  return { ...bare, ...Object.fromEntries(fields.filter(isSound)) };
}
