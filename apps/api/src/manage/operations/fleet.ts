import { writeAudit } from '@toolgate/access';
import { instanceOf } from '@toolgate/runs';
import { z } from 'zod';
import { operation } from '../operation.js';
import { name } from '../values.js';

const instance = z
  .object({
    instance: z.string(),
    user: z.string().nullable(),
    worker_id: z.string(),
    state: z.enum(['starting', 'running', 'failed', 'stopped']),
    restarting: z.boolean(),
    calls: z.number(),
    last_error: z.object({ message: z.string(), at: z.string() }).nullable(),
    stderr: z.string(),
    blocked: z
      .array(z.object({ host: z.string(), message: z.string(), at: z.string() }))
      .describe('The connections that its sandbox has refused.'),
  })
  .meta({ id: 'Instance' });

const backend = z
  .object({
    name: z.string(),
    type: z.string(),
    scope: z.string(),
    sandboxed: z.boolean().nullable().describe('Null for a remote server.'),
    pin_tools: z.boolean(),
    waiting_changes: z.number().describe('How many changes of its pinned tools wait for an admin.'),
    served: z.boolean().describe('Whether any live worker serves it.'),
    problem: z.string().optional().describe("Why its tools are missing from everyone's lists."),
    instances: z.array(instance),
  })
  .meta({ id: 'Backend' });

const worker = z
  .object({
    id: z.string(),
    place: z.string(),
    backends: z.array(z.string()),
    draining: z.boolean(),
    alive: z.boolean(),
    runs: z.number(),
    started_at: z.date(),
  })
  .meta({ id: 'Worker' });

export const fleet = [
  operation({
    method: 'get',
    path: '/backends',
    summary: 'The backends, and how each of their instances is doing',
    who: 'admin',
    answer: z.array(backend),
    async handle({ origin }, { catalog, pins, reports }) {
      const all = catalog.backends(origin.caller);
      const [instances, workers, problems, waiting] = await Promise.all([
        reports.instances(),
        reports.workers(),
        catalog.problems(origin.caller),
        Promise.all(all.map((each) => pins.countChanges(each))),
      ]);
      return all.map((each, index) => ({
        ...each,
        sandboxed: each.isSandboxed,
        pin_tools: each.pinsTools,
        waiting_changes: waiting[index] ?? 0,
        problem: problems.get(each.name),
        served: workers.some(
          ({ alive, draining, backends }) => alive && !draining && backends.includes(each.name),
        ),
        instances: instances
          .filter((report) => report.backend === each.name)
          .map((report) => ({
            ...report,
            worker_id: report.workerId,
            last_error: report.lastError,
            blocked: report.blocked ?? [],
          })),
      }));
    },
  }),
  operation({
    method: 'post',
    path: '/backends/{name}/restart',
    summary: "Restart a backend's instances, or one of them. With none running, start yours",
    who: 'admin',
    body: z.strictObject({ instance: name.optional() }),
    async handle(
      { person, actor, origin, params, body },
      { catalog, listings, reports, options: { context } },
    ) {
      const settings = catalog.backend(origin.caller, params.name);
      const entry = { action: 'backend.restart', outcome: 'done', backend: settings.name, detail: body };
      await context.db.orm((orm) => writeAudit(orm, actor, entry));
      const own = instanceOf(settings, person.id);
      if (!(await reports.askRestart(settings.name, body.instance)) && (body.instance ?? own) === own)
        await listings.request(origin, settings);
    },
  }),
  operation({
    method: 'get',
    path: '/workers',
    summary: 'The workers',
    who: 'admin',
    answer: z.array(worker),
    handle: async (_input, { reports }) =>
      (await reports.workers()).map((each) => ({ ...each, started_at: each.startedAt })),
  }),
];
