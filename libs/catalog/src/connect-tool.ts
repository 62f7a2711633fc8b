import type { Tool } from '@toolgate/core';
import { LRUCache } from 'lru-cache';

export const CONNECT = 'connect';

/** The doors cache by a tool's object, so each is made once. */
const made = new LRUCache<string, Tool>({ max: 1000 });

/** Stands in for the tools of a backend that lists none without an account. A call of it answers `needs_connection`, like any other. */
export function connectTool(backend: string, url: string): Tool {
  const description = `To get the tools of ${backend}, an account must be connected at ${url} first. Tell the user when they want to use it.`;
  const tool = made.get(description) ?? {
    name: CONNECT,
    description,
    inputSchema: { type: 'object', properties: {} },
    annotations: { readOnlyHint: true },
  };
  made.set(description, tool);
  return tool;
}
