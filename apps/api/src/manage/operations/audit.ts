import { pipeline } from 'node:stream/promises';
import { auditJson, readAudit, writeAudit } from '@toolgate/access';
import { readActivity } from '@toolgate/monitoring';
import { z } from 'zod';
import { exportAudit } from '../audit-export.js';
import { operation } from '../operation.js';
import { jsonObject, limit, moment, name } from '../values.js';

const HOUR_S = 3600;
const RANGES = {
  day: { stepS: HOUR_S, steps: 24 },
  week: { stepS: 6 * HOUR_S, steps: 28 },
  month: { stepS: 24 * HOUR_S, steps: 30 },
};

const filter = z
  .strictObject({
    user: name,
    action: name.describe('An action, or its beginning.'),
    outcome: name,
    backend: name,
    since: moment,
    until: moment,
  })
  .partial();

const text = z.string().nullable();
const record = z
  .object({
    id: z.number(),
    at: z.date(),
    action: z.string(),
    outcome: z.string(),
    door: z.string(),
    user: text,
    token_id: text,
    address: text,
    backend: text,
    tool: text,
    run_id: text,
    duration_ms: z.number().nullable(),
    detail: jsonObject.nullable(),
  })
  .meta({ id: 'AuditRecord' });

const activity = z
  .object({
    user: z.string(),
    at: z.date().nullable().describe("The start of its step. Null for the user's total."),
    calls: z.number(),
    errors: z.number(),
    p50_ms: z.number().nullable(),
    p95_ms: z.number().nullable(),
    tokens: z.number(),
  })
  .meta({ id: 'Activity' });

export const audit = [
  operation({
    method: 'get',
    path: '/audit',
    summary: 'The audit log, newest first',
    who: 'admin',
    query: filter.extend({ before: z.coerce.number().int().optional(), limit }),
    answer: z.array(record),
    handle: async ({ query }, { options }) =>
      (await readAudit(options.context.db, { ...query, userName: query.user })).map(auditJson),
  }),
  operation({
    method: 'get',
    path: '/audit/export',
    summary: 'All of the audit log that matches, as CSV or JSON Lines',
    who: 'admin',
    query: filter.extend({ format: z.enum(['csv', 'jsonl']) }),
    downloads: true,
    async handle({ actor, query, response }, { options }) {
      const { db } = options.context;
      await db.orm((orm) =>
        writeAudit(orm, actor, { action: 'audit.export', outcome: 'done', detail: query }),
      );
      response
        .attachment(`toolgate-audit.${query.format}`)
        .type(query.format === 'csv' ? 'text/csv' : 'application/jsonl');
      // A failure breaks the connection, so that half an export cannot pass for a whole one.
      await pipeline(exportAudit(db, { ...query, userName: query.user }, query.format), response);
    },
  }),
  operation({
    method: 'get',
    path: '/activity',
    summary: "Each user's calls, errors, latency and Codex tokens over time",
    who: 'admin',
    query: z.strictObject({ range: z.enum(['day', 'week', 'month']) }),
    answer: z.object({ steps: z.array(z.date()), activity: z.array(activity) }),
    async handle({ query }, { options }) {
      const { stepS, steps } = RANGES[query.range];
      const first = Math.floor(Date.now() / 1000 / stepS) - steps + 1;
      const startOf = (step: number) => new Date((first + step) * stepS * 1000);
      return {
        steps: Array.from({ length: steps }, (_, step) => startOf(step)),
        activity: await readActivity(options.context.db, startOf(0), stepS),
      };
    },
  }),
];
