// The reads of runs for callers and admins.
import {
  type Caller,
  isNarrowed,
  type JsonObject,
  parseJson,
  printable,
  type Run,
  type RunStatus,
} from '@toolgate/core';
import { type Database, type Sql, sql } from '@toolgate/store';
import { findRun } from '../run-queries.js';

const PREVIEW_CHARS = 200;
/** An argument may be a whole file, and a search must not read all of those. */
const SEARCHED_CHARS = 2000;

/** Who reads. `anyone` is for an admin, and for the holder of a ticket, which names its one run. */
export type Reader = Caller | 'anyone';

export interface RunSummary extends Pick<Run, 'id' | 'backend' | 'status' | 'createdAt' | 'endedAt'> {
  tool: string;
  user: string;
  /** How the JSON of its arguments begins. */
  preview: string;
}

export interface RunFilter {
  limit: number;
  userId?: string;
  backend?: string;
  status?: RunStatus;
  since?: Date;
  until?: Date;
  /** Words that must all be in its id, its tool's name or the start of its arguments. */
  search?: string;
  /** Only runs older than the one with this id. */
  before?: string;
}

export interface RunEvent {
  id: number;
  type: string;
  data: JsonObject;
  createdAt: Date;
}

/** A user sees their own calls, and a narrowed token sees only the calls that it made. Nobody sees a run that only lists tools. */
function visibleTo(reader: Reader): Sql {
  if (reader === 'anyone') return sql`tool IS NOT NULL`;
  const own = sql`tool IS NOT NULL AND user_id = ${reader.user.id}`;
  return isNarrowed(reader) ? sql`${own} AND token_id = ${reader.token.id}` : own;
}

export const findVisible = (db: Database, reader: Reader, id: string) =>
  findRun(db, sql`id = ${printable(id)} AND ${visibleTo(reader)}`);

export const findUnfinishedByHash = (db: Database, userId: string, requestHash: string) =>
  findRun(db, sql`user_id = ${userId} AND seat IS NOT NULL AND request_hash = ${requestHash}`);

export async function clearRequestHash(db: Database, runId: string): Promise<void> {
  await db.query(sql`UPDATE runs SET request_hash = NULL WHERE id = ${runId}`);
}

/** Arguments are stored as JSON, so a word is looked for as JSON spells it. */
function hasWords(search: string): Sql {
  const likes = search
    .trim()
    .split(/\s+/)
    .map(
      (word) =>
        `%${JSON.stringify(word)
          .slice(1, -1)
          .replace(/[\\%_]/g, '\\$&')}%`,
    );
  return sql`lower(concat(id, ' ', backend, ':', tool, ' ', left(arguments, ${SEARCHED_CHARS}::int))) LIKE ALL (
    ARRAY(SELECT lower(unnest(${likes}::text[]))))`;
}

/** Newest first. */
export function listVisible(
  db: Database,
  reader: Reader,
  { limit, userId, backend, status, since, until, search = '', before }: RunFilter,
) {
  return db.query<RunSummary>(sql`
    SELECT id, backend, tool, status, created_at AS "createdAt", ended_at AS "endedAt", left(arguments, ${PREVIEW_CHARS}::int) AS preview,
      (SELECT name FROM users WHERE id = user_id) AS "user"
    FROM runs WHERE ${visibleTo(reader)}
      ${userId === undefined ? sql`` : sql`AND user_id = ${userId}`}
      ${backend === undefined ? sql`` : sql`AND backend = ${backend}`}
      ${status === undefined ? sql`` : sql`AND status = ${status}`}
      ${since === undefined ? sql`` : sql`AND created_at >= ${since}`}
      ${until === undefined ? sql`` : sql`AND created_at < ${until}`}
      ${search.trim() === '' ? sql`` : sql`AND ${hasWords(search)}`}
      ${before === undefined ? sql`` : sql`AND (created_at, id) < (SELECT created_at, id FROM runs WHERE id = ${printable(before)})`}
    ORDER BY created_at DESC, id DESC LIMIT ${limit}`);
}

export function readRequest(db: Database, id: string) {
  const select = {
    door: true,
    arguments: true,
    extraParams: true,
    attempts: true,
    parentId: true,
    user: { select: { name: true } },
  } as const;
  return db.orm((orm) => orm.run.findUnique({ where: { id }, select }));
}

/** The events after the one numbered `since`, in order. */
export async function readEvents(db: Database, runId: string, since: number): Promise<RunEvent[]> {
  const rows = await db.orm((orm) =>
    orm.runEvent.findMany({ where: { runId, id: { gt: since } }, orderBy: { id: 'asc' } }),
  );
  return rows.map(({ id, type, data, createdAt }) => ({
    id,
    type,
    data: parseJson(data) as JsonObject,
    createdAt,
  }));
}

export const readFile = (db: Database, runId: string, index: number) =>
  db.orm((orm) => orm.runFile.findUnique({ where: { runId_index: { runId, index } } }));

export const readFiles = (db: Database, runId: string) =>
  db.orm((orm) => orm.runFile.findMany({ where: { runId } }));
