// The conditions on the table `runs`, and the reads of it, that several steps of a run's life share.
import { type ErrorCode, type ErrorHints, parseJson, type Run, type StoredResult } from '@toolgate/core';
import { type Database, type Sql, sql } from '@toolgate/store';

/** Statements that lock several runs take them in this order, or two could deadlock. */
export const asLockedRows = (rows: { run_id: string }[]) =>
  JSON.stringify([...rows].sort((a, b) => (a.run_id < b.run_id ? -1 : 1)));

export const UNFINISHED = sql`status IN ('awaiting_approval', 'queued', 'running')`;

/** When a run that is still queued is enqueued again. An earlier time would repeat more jobs, and a later one would make a lost job cost more. */
export const ENQUEUE_AGAIN_AT = sql`now() + interval '3 seconds'`;

/** For how long a caller can still get a result that never reached them, by repeating their request. */
export const COLLECT_WINDOW_S = 600;

/** A query for the id of the unfinished run whose message came first in a session. Only that run may start. */
export const nextInSession = (sessionId: Sql) => sql`
  SELECT earliest.id FROM runs earliest JOIN messages ON messages.session_id = earliest.session_id AND run_id = earliest.id
  WHERE earliest.session_id = ${sessionId} AND earliest.ended_at IS NULL ORDER BY messages.id LIMIT 1`;

type Row = Omit<Run, 'result' | 'error'> & {
  result: string | null;
  code: ErrorCode | null;
  error: string | null;
  hints: string | null;
};

const SELECT = sql`
  SELECT id, token_id AS "tokenId", backend, tool, status, result, error_code AS code, error, error_hints AS hints,
    session_id AS "sessionId", created_at AS "createdAt", started_at AS "startedAt", ended_at AS "endedAt",
    EXISTS (SELECT FROM run_events WHERE run_id = runs.id) AS "hasEvents",
    CASE WHEN session_id IS NOT NULL THEN (SELECT id FROM messages WHERE session_id = runs.session_id AND run_id = runs.id AND role = 'backend') END AS "messageId"
  FROM runs`;

function toRun({ result, code, error, hints, ...run }: Row): Run {
  return {
    ...run,
    result: result === null ? null : (parseJson(result) as StoredResult),
    error:
      code === null || error === null
        ? null
        : { code, message: JSON.parse(error) as string, ...(JSON.parse(hints ?? '{}') as ErrorHints) },
  };
}

/** `which` is a condition on `runs` that at most one row meets. */
export async function findRun(db: Database, which: Sql): Promise<Run | undefined> {
  const [row] = await db.query<Row>(sql`${SELECT} WHERE ${which} LIMIT 1`);
  return row && toRun(row);
}

export const findRunById = (db: Database, id: string) => findRun(db, sql`id = ${id}`);

export async function findRuns(db: Database, ids: string[]): Promise<(Run | undefined)[]> {
  return inOrderOf(ids, (await db.prepared<Row>(sql`${SELECT} WHERE id = ANY (${ids})`)).map(toRun));
}

/** The rows that a batch found, each in the place of its id. */
export function inOrderOf<Found extends { id: string }>(ids: string[], rows: Found[]): (Found | undefined)[] {
  const byId = new Map(rows.map((row) => [row.id, row]));
  return ids.map((id) => byId.get(id));
}
