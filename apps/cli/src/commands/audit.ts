import { auditJson, type AuditRecord, readAudit } from '@toolgate/access';
import type { Command } from 'commander';
import { administer } from '../connect.js';
import { parseCount, parseSince } from '../option-values.js';
import { dataCommand, print, table } from '../output.js';

export function addAuditCommand(program: Command): void {
  dataCommand(program, 'audit', 'show the audit log, oldest first')
    .option('--user <name>', 'only what this user did')
    .option('--action <name>', 'only this action, or those that begin so, such as sandbox or token.')
    .option('--since <time>', 'only since then: a time ago such as 2h, or a date', parseSince)
    .option('--limit <count>', 'only the newest so many', parseCount, 1000)
    .action(
      (
        { user, action, since, limit }: { user?: string; action?: string; since?: Date; limit: number },
        command: Command,
      ) =>
        administer(command, async ({ db }) => {
          const found = await readAudit(db, { userName: user, action, since, limit: limit + 1 });
          const records = found.slice(0, limit).reverse();
          if (found.length > limit)
            console.error(`These are the newest ${limit} records. For more, raise --limit.`);
          print(command, records.map(auditJson), () => table(records, COLUMNS, 'No records.'));
        }),
    );
}

const COLUMNS = {
  TIME: (record: AuditRecord) => record.at,
  WHO: (record: AuditRecord) => record.userName,
  TOKEN: (record: AuditRecord) => record.tokenId,
  DOOR: (record: AuditRecord) => record.door,
  ADDRESS: (record: AuditRecord) => record.address,
  ACTION: (record: AuditRecord) => record.action,
  OUTCOME: (record: AuditRecord) => record.outcome,
  MS: (record: AuditRecord) => record.durationMs,
  RUN: (record: AuditRecord) => record.runId,
  WHAT: ({ backend, tool, detail }: AuditRecord) =>
    tool === null ? [backend ?? [], detail ? JSON.stringify(detail) : []].flat() : `${backend ?? ''}:${tool}`,
};
