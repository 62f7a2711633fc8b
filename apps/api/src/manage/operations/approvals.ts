import { mayDecide } from '@toolgate/runs';
import { z } from 'zod';
import { operation } from '../operation.js';
import { jsonObject, name } from '../values.js';

const approval = z
  .object({
    id: z.string(),
    kind: z
      .enum(['call', 'command', 'file_change'])
      .describe('A call, or what Codex asks to do outside its sandbox.'),
    run_id: z.string(),
    user: z.string(),
    backend: z.string(),
    tool: z.string(),
    request: jsonObject
      .nullable()
      .describe('Exactly what will run. Without run_id, null if it is over 16 KB.'),
    extra_params: jsonObject
      .nullable()
      .describe('What an MCP client sent beside the arguments. The server gets it too.'),
    door: z.string(),
    via: z.string().nullable().describe('The label of the token, app or link that made the call.'),
    may_decide: z.boolean(),
    created_at: z.date(),
    expires_at: z.date(),
  })
  .meta({ id: 'Approval' });

export const approvals = [
  operation({
    method: 'get',
    path: '/approvals',
    summary: "What waits for approval, of your runs or, for an admin, of everyone's; the oldest 100",
    who: 'person',
    query: z.strictObject({ run_id: name.optional() }),
    answer: z.array(approval),
    handle: async ({ person, query }, services) =>
      (await services.approvals.pending(person, query.run_id)).map((each) => ({
        ...each,
        run_id: each.runId,
        extra_params: each.extraParams,
        may_decide: mayDecide(person, each),
        created_at: each.createdAt,
        expires_at: each.expiresAt,
      })),
  }),
  operation({
    method: 'get',
    path: '/approvals/count',
    summary: 'How many approvals you could give now',
    who: 'person',
    answer: z.object({ count: z.number() }),
    handle: async ({ person }, services) => ({ count: await services.approvals.countFor(person) }),
  }),
  operation({
    method: 'post',
    path: '/approvals/{id}',
    summary: 'Approve or deny',
    who: 'person',
    body: z.strictObject({ decision: z.enum(['approved', 'denied']) }),
    handle: ({ person, actor, params, body }, services) =>
      services.approvals.decide(person, actor, params.id, body.decision),
  }),
];
