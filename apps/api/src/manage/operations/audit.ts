import { pipeline } from 'node:stream/promises';
import { auditJson, readAudit, writeAudit } from '@toolgate/access';
import { z } from 'zod';
import { exportAudit } from '../audit-export.js';
import { tokenIdsIn, toSentence } from '../audit-sentences.js';
import { operation } from '../operation.js';
import { jsonObject, limit, moment, name } from '../values.js';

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
    sentence: z.string().describe('All of that in words, for people. Its wording may change.'),
  })
  .meta({ id: 'AuditRecord' });

export const audit = [
  operation({
    method: 'get',
    path: '/audit',
    summary: 'The audit log, newest first',
    who: 'admin',
    query: filter.extend({ before: z.coerce.number().int().optional(), limit }),
    answer: z.array(record),
    async handle({ query }, { options, tokens }) {
      const records = await readAudit(options.context.db, { ...query, userName: query.user });
      const labels = await tokens.labelsOf(records.flatMap(tokenIdsIn));
      return records.map((each) => ({ ...auditJson(each), sentence: toSentence(each, labels) }));
    },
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
];
