import { z } from 'zod';
import { operation } from '../operation.js';
import { jsonObject, name, names } from '../values.js';

const settings = {
  entry: jsonObject.describe(
    "A backend's keys, as in the config file. A value that looks like a secret is taken out of it.",
  ),
  secrets: z
    .record(name, z.string().max(16_384))
    .default({})
    .describe('The values of its ${NAME}. They are never given back.'),
};

const outcome = z
  .object({
    state: z.enum(['running', 'passed', 'failed', 'untested']),
    message: z.string(),
    tools: z.array(z.object({ name: z.string(), description: z.string(), read_only: z.boolean() })),
    blocked: z.array(z.string()).describe('The hosts that its sandbox refused it.'),
  })
  .meta({ id: 'TestOutcome' });

export const addedBackends = [
  operation({
    method: 'post',
    path: '/backends',
    summary: 'Add a backend. It is always pinned and, unless it is remote, sandboxed',
    who: 'admin',
    needsConfirmation: true,
    body: z.strictObject({ name, ...settings }),
    async handle({ actor, body }, { addedBackends: store, options: { context } }) {
      await store.add(actor, await store.checkNew(body, context.config.current));
      await context.config.reload();
    },
  }),
  operation({
    method: 'put',
    path: '/backends/{name}',
    summary:
      'Change an added backend. A secret that is not given is kept, unless the server or program changes',
    who: 'admin',
    needsConfirmation: true,
    body: z.strictObject(settings),
    async handle({ actor, params, body }, { addedBackends: store, options: { context } }) {
      const config = context.config.current;
      await store.update(actor, await store.checkEdit({ ...body, name: params.name }, config), config);
      await context.config.reload();
    },
  }),
  operation({
    method: 'delete',
    path: '/backends/{name}',
    summary: 'Remove an added backend, with its secrets and its accounts',
    who: 'admin',
    async handle({ actor, params }, { addedBackends: store, options: { context } }) {
      await store.remove(actor, params.name, context.config.current);
      await context.config.reload();
    },
  }),
  operation({
    method: 'put',
    path: '/backends/{name}/access',
    summary: 'Give the pattern NAME:* to these groups and users, and take it from the others',
    who: 'admin',
    body: z.strictObject({ groups: names, users: names }),
    async handle({ actor, origin, params, body }, services) {
      const pattern = `${services.catalog.backend(origin.caller, params.name).name}:*`;
      for (const kind of ['groups', 'users'] as const) {
        const holders = await services[kind].list();
        const had = holders.filter(({ allow }) => allow.includes(pattern)).map((holder) => holder.name);
        for (const each of body[kind].filter((wanted) => !had.includes(wanted)))
          await services[kind].allow(actor, each, [pattern]);
        for (const each of had.filter((holder) => !body[kind].includes(holder)))
          await services[kind].disallow(actor, each, [pattern]);
      }
    },
  }),
  operation({
    method: 'post',
    path: '/backend-tests',
    summary: 'Have a worker start a backend that is not saved yet, and list its tools',
    who: 'admin',
    needsConfirmation: true,
    body: z.strictObject({
      name,
      ...settings,
      replaces: z.boolean().optional().describe('Set for an edit of an added backend.'),
    }),
    answer: z.object({ id: z.string() }),
    async handle({ actor, body: { replaces, ...draft } }, { addedBackends: store, trials, options }) {
      const checked = await store[replaces ? 'checkEdit' : 'checkNew'](draft, options.context.config.current);
      return { id: await trials.request(actor, checked) };
    },
  }),
  operation({
    method: 'get',
    path: '/backend-tests/{id}',
    summary: 'How a test of a backend has gone',
    who: 'admin',
    answer: outcome,
    async handle({ params }, { trials }) {
      const found = await trials.outcome(params.id);
      return found
        ? { ...found, tools: found.tools.map((tool) => ({ ...tool, read_only: tool.readOnly })) }
        : { state: 'running' as const, message: '', tools: [], blocked: [] };
    },
  }),
];
