import { z } from 'zod';
import { operation } from '../operation.js';

const change = z
  .object({
    id: z.string().describe('It stands for exactly this version.'),
    tool: z.string().nullable().describe("Null for the server's instructions."),
    new: z.boolean(),
    diff: z.string().describe('The whole definition, each line marked with +, - or a space.'),
  })
  .meta({ id: 'ToolChange' });

export const pins = [
  operation({
    method: 'get',
    path: '/backends/{name}/changes',
    summary: "The changes of a backend's pinned tools that wait for an admin",
    who: 'admin',
    answer: z.array(change),
    async handle({ origin, params }, services) {
      const changes = await services.pins.changes(services.catalog.backend(origin.caller, params.name));
      return changes.map((each) => ({ ...each, new: each.isNew }));
    },
  }),
  operation({
    method: 'post',
    path: '/backends/{name}/approve',
    summary: 'Approve these changes. If one no longer waits, none is approved',
    who: 'admin',
    body: z.strictObject({ changes: z.array(z.string().regex(/^[\da-f]+$/)).min(1) }),
    async handle({ actor, origin, params, body }, services) {
      await services.pins.approve(actor, services.catalog.backend(origin.caller, params.name), body.changes);
    },
  }),
];
