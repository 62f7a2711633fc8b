import { type AuditFilter, auditJson, readAudit } from '@toolgate/access';
import type { Database } from '@toolgate/store';
import { stringify } from 'csv-stringify/sync';

const BATCH = 2000;
const COLUMNS = [
  'id',
  'at',
  'user',
  'action',
  'outcome',
  'backend',
  'tool',
  'run_id',
  'duration_ms',
  'door',
  'address',
  'token_id',
  'detail',
];

type Row = ReturnType<typeof auditJson>;

/** A tool's name is a caller's text, and a spreadsheet would run one that begins like a formula. */
const toCsv = (records: Row[], isFirst: boolean) =>
  stringify(records, {
    columns: COLUMNS,
    header: isFirst,
    bom: isFirst,
    escape_formulas: true,
    // A spreadsheet that splits at semicolons must not find a cell's beginning in the middle of one.
    quoted_string: true,
    record_delimiter: 'windows',
    cast: {
      date: (date) => date.toISOString(),
      string: (text) => text.replace(/(;\s*"*)(?=[=+@-])/g, "$1'"),
    },
  });

const toJsonLines = (records: Row[]) => records.map((record) => `${JSON.stringify(record)}\n`).join('');

/** Every record that matches, newest first, a batch at a time. */
export async function* exportAudit(
  db: Database,
  filter: Omit<AuditFilter, 'limit'>,
  format: 'csv' | 'jsonl',
): AsyncGenerator<string> {
  for (let { before } = filter, isFirst = true; ; isFirst = false) {
    const records = (await readAudit(db, { ...filter, before, limit: BATCH })).map(auditJson);
    yield format === 'csv' ? toCsv(records, isFirst) : toJsonLines(records);
    if (records.length < BATCH) return;
    before = records.at(-1)?.id;
  }
}
