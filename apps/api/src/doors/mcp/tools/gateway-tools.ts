import type { Caller, Tool } from '@toolgate/core';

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

const PAGED_GET_RUN: Tool = {
  name: 'get_run',
  description:
    'Waits for a call that was still running and gives its result, or gives another page of a long result.',
  inputSchema: object({ ...runId.properties, page: { type: 'integer', minimum: 1 } }, 'run_id'),
  annotations: reads,
};

/** In a tool set that caps the length of a result, `get_run` also turns its pages. */
export const runToolsFor = ({ set }: Caller) =>
  set?.maxResultChars
    ? RUN_TOOLS.map((tool) => (tool.name === PAGED_GET_RUN.name ? PAGED_GET_RUN : tool))
    : RUN_TOOLS;

export const COMPACT_TOOLS: Tool[] = [
  {
    name: 'search_tools',
    description: "Finds tools on the team's server for what you want to do, the best first. Start here.",
    inputSchema: object({
      query: string('What you want to do, in a few words. Without any, the first tools are listed.'),
    }),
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
  {
    name: 'call_read_only_tool',
    description:
      'Calls a tool that search_tools marks as read-only. Prefer it to call_tool for those, since it needs no confirmation.',
    inputSchema: object({ name: toolName, arguments: { type: 'object' } }, 'name'),
    annotations: reads,
  },
];

/** It is listed only while a backend is missing, and its description then begins with which. */
export const MISSING_BACKENDS: Tool = {
  name: 'missing_backends',
  description: 'Call this for the full reasons, and to see whether they are back.',
  inputSchema: object({}),
  annotations: reads,
};
