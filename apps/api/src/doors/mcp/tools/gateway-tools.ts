import type { Tool } from '@toolgate/core';

const object = (properties: object, ...required: string[]) => ({ type: 'object', properties, required });
const string = (description: string) => ({ type: 'string', description });
const reads = { readOnlyHint: true };
const runId = object({ run_id: string('From a "still running" answer, or from list_runs.') }, 'run_id');
const toolName = string('As search_tools gave it.');

export const RUN_TOOLS: Tool[] = [
  {
    name: 'get_run',
    description: 'Waits for a call that was still running, and gives its result.',
    inputSchema: runId,
    annotations: reads,
  },
  {
    name: 'list_runs',
    description: 'Lists your latest calls and how they stand.',
    inputSchema: object({}),
    annotations: reads,
  },
  {
    name: 'cancel_run',
    description: 'Stops a call that is still running.',
    inputSchema: runId,
    annotations: { idempotentHint: true },
  },
];

export const COMPACT_TOOLS: Tool[] = [
  {
    name: 'search_tools',
    description: "Finds tools on the team's server by words in their names and descriptions. Start here.",
    inputSchema: object({ query: string('A few words. Without any, the first tools are listed.') }),
    annotations: reads,
  },
  {
    name: 'describe_tool',
    description: "Gives a tool's full description and the schema of its arguments.",
    inputSchema: object({ name: toolName }, 'name'),
    annotations: reads,
  },
  {
    name: 'call_tool',
    description: 'Calls a tool.',
    inputSchema: object({ name: toolName, arguments: { type: 'object' } }, 'name'),
  },
];

const MOST_FOUND = 20;

/** The tools with the most of the words, a word in the name counting double. */
export function searchTools(tools: Tool[], query: string): string {
  const words = query
    .toLowerCase()
    .split(/[^\p{L}\p{N}]+/u)
    .filter(Boolean)
    .slice(0, 20);
  const count = (text = '') => words.filter((word) => text.toLowerCase().includes(word)).length;
  const found = tools
    .map((tool) => ({ tool, score: 2 * count(tool.name) + count(tool.description) }))
    .filter(({ score }) => score > 0 || words.length === 0)
    .sort((a, b) => b.score - a.score);
  const lines = found
    .slice(0, MOST_FOUND)
    .map(({ tool }) => `${tool.name}: ${(tool.description ?? '').replace(/\s+/g, ' ').slice(0, 200)}`);
  const more =
    found.length > MOST_FOUND
      ? [`${found.length - MOST_FOUND} more match. Use other words to find them.`]
      : [];
  return [...lines, ...more].join('\n') || 'No tool matches. Try other words, or none.';
}
