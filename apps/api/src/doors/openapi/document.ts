import { describeMissing, setUrl } from '@toolgate/catalog';
import { type Caller, isReadOnly, joinName, type JsonObject, RUN_STATUSES, type Tool } from '@toolgate/core';
import { toComponents } from './schemas.js';

const string = { type: 'string' };
const json = (name: string) => ({ 'application/json': { schema: { $ref: `#/components/schemas/${name}` } } });
const RESPONSES = {
  200: { description: "The tool's result, or its own error.", content: json('Run') },
  202: {
    description:
      'Still running, or waiting for a person at approval_url. Fetch the result with get_run; do not call again.',
    content: json('Run'),
  },
  default: { description: 'A failure, with what to do next.', content: json('Error') },
};

const SCHEMAS = {
  Run: {
    type: 'object',
    required: ['run_id', 'status', 'is_error', 'text'],
    properties: {
      run_id: string,
      backend: string,
      tool: string,
      status: { ...string, enum: RUN_STATUSES },
      is_error: { type: 'boolean' },
      text: string,
      structured: {},
      files: {
        type: 'array',
        items: { type: 'object', properties: { url: string, mime: string, size: { type: 'integer' } } },
      },
      poll_url: string,
      approval_url: string,
      connect_url: string,
    },
  },
  Error: {
    type: 'object',
    required: ['detail', 'code'],
    properties: { detail: string, code: string, connect_url: string },
  },
};

const GET_RUN = {
  operationId: 'get_run',
  description: 'Gives the result of a call that was still running.',
  parameters: [
    { name: 'run_id', in: 'path', required: true, schema: string },
    {
      name: '_wait',
      in: 'query',
      description: 'Seconds to wait for it, such as 30.',
      schema: { type: 'number' },
    },
  ],
  responses: { 200: RESPONSES[200], default: RESPONSES.default },
};

/** What a document gains if its tool set caps the length of a result. */
const PAGED = {
  getRun: {
    ...GET_RUN,
    description: 'Gives the result of a call that was still running, or another page of a long result.',
    parameters: [
      ...GET_RUN.parameters,
      {
        name: 'page',
        in: 'query',
        description: 'The page of a long result, from 1.',
        schema: { type: 'integer' },
      },
    ],
  },
  schemas: {
    Run: {
      ...SCHEMAS.Run,
      properties: {
        ...SCHEMAS.Run.properties,
        page: { type: 'integer' },
        pages: { type: 'integer', description: 'If it is more than page, get_run gives the next page.' },
        next_page_url: string,
      },
    },
  },
};

/** OpenAPI 3.1, with one operation for each tool. */
export function describeApi(
  { publicUrl, version }: { publicUrl: string; version: string },
  backends: { name: string; tools: Tool[]; problem?: string }[],
  set?: Caller['set'],
): JsonObject {
  const paged = set?.maxResultChars ? PAGED : undefined;
  const operations = backends.flatMap(({ name, tools }) =>
    tools.map((tool) => ({
      tool,
      id: joinName(name, tool.name),
      path: `/${name}/call/${encodeURIComponent(tool.name)}`,
    })),
  );
  const paths = operations.map(({ tool, id, path }) => {
    const post = {
      operationId: id,
      description: tool.description ?? tool.name,
      'x-openai-isConsequential': !isReadOnly(tool),
      requestBody: { required: true, content: json(id) },
      responses: RESPONSES,
    };
    return [path, { post }] as const;
  });
  return {
    openapi: '3.1.0',
    info: {
      title: set ? `Toolgate: ${set.name}` : 'Toolgate',
      version,
      description: ["Tools on the team's own server.", describeMissing(backends)].filter(Boolean).join(' '),
    },
    servers: [{ url: set ? setUrl(publicUrl, set.name) : publicUrl }],
    security: [{ token: [] }],
    paths: { ...Object.fromEntries(paths), '/-/runs/{run_id}': { get: paged?.getRun ?? GET_RUN } },
    components: {
      securitySchemes: { token: { type: 'http', scheme: 'bearer' } },
      schemas: {
        ...SCHEMAS,
        ...paged?.schemas,
        ...Object.fromEntries(
          operations.flatMap(({ tool, id }) => Object.entries(toComponents(id, tool.inputSchema))),
        ),
      },
    },
  };
}
