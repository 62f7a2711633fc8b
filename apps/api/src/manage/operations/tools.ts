import { type KnownTools, tokensOf } from '@toolgate/catalog';
import { needsApproval } from '@toolgate/config';
import { isForModels, isReadOnly } from '@toolgate/core';
import { z } from 'zod';
import { field, formFields } from '../form-fields.js';
import { operation } from '../operation.js';

const tool = z
  .object({
    name: z.string(),
    description: z.string(),
    read_only: z.boolean(),
    needs_approval: z.boolean(),
    fields: z.array(field),
  })
  .meta({ id: 'Tool' });

export const toolChoice = z
  .object({
    name: z.string(),
    description: z.string().describe('Its beginning.'),
    read_only: z.boolean(),
    tokens: z
      .number()
      .describe(
        "About how much of a model's context it takes. It is 0 for a tool that only an app is shown.",
      ),
  })
  .meta({ id: 'ToolChoice' });

export const toChoices = ({ backend, tools: known }: KnownTools) =>
  known?.map((each) => ({
    name: each.name,
    description: (each.description ?? '').slice(0, 200),
    read_only: isReadOnly(each),
    tokens: isForModels(each) ? tokensOf(backend, each) : 0,
  })) ?? null;

export const tools = [
  operation({
    method: 'get',
    path: '/tool-choices',
    summary: 'The tools from which you can choose for a permission or a tool set',
    who: 'person',
    answer: z.array(
      z
        .object({
          backend: z.string(),
          tools: z.array(toolChoice).nullable().describe('Null while they are not known.'),
        })
        .meta({ id: 'BackendChoice' }),
    ),
    handle: async ({ origin }, { survey }) =>
      (await survey.choices(origin)).map((known) => ({ backend: known.backend, tools: toChoices(known) })),
  }),
  operation({
    method: 'get',
    path: '/tools',
    summary: 'The tools that you may call, by backend',
    who: 'person',
    answer: z.array(
      z.object({
        backend: z.string(),
        problem: z.string().optional(),
        connect_url: z.string().optional(),
        tools: z.array(tool),
      }),
    ),
    handle: async ({ origin }, { catalog }) =>
      (await catalog.everything(origin, { withAppTools: true })).map(
        ({ name, problem, connectUrl, tools: found }) => ({
          backend: name,
          problem,
          connect_url: connectUrl,
          tools: (connectUrl === undefined ? found : []).map((each) => ({
            name: each.name,
            description: each.description ?? '',
            read_only: isReadOnly(each),
            needs_approval: needsApproval(catalog.backend(origin.caller, name), each),
            fields: formFields(each.inputSchema),
          })),
        }),
      ),
  }),
];
