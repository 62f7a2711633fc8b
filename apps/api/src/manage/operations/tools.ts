import { needsApproval } from '@toolgate/config';
import { isReadOnly } from '@toolgate/core';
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

export const tools = [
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
