import type { ErrorCode, Run, StoredResult } from '@toolgate/core';
import { type Database, type Sql, sql } from '@toolgate/store';

export const UNFINISHED = sql`status IN ('awaiting_approval', 'queued', 'running')`;

type Row = Omit<Run, 'result' | 'error'> & {
  result: string | null;
  code: ErrorCode | null;
  error: string | null;
};

/** `which` is a condition on `runs`. */
export async function findRun(db: Database, which: Sql): Promise<Run | undefined> {
  const [row] = await db.query<Row>(sql`
    SELECT id, token_id AS "tokenId", backend, tool, status, result, error_code AS code, error,
      session_id AS "sessionId", created_at AS "createdAt", started_at AS "startedAt", ended_at AS "endedAt",
      (SELECT id FROM messages WHERE session_id = runs.session_id AND run_id = runs.id AND role = 'backend') AS "messageId"
    FROM runs WHERE ${which} ORDER BY created_at LIMIT 1`);
  if (!row) return undefined;
  const { result, code, error, ...run } = row;
  return {
    ...run,
    result: result === null ? null : (JSON.parse(result) as StoredResult),
    error: code === null || error === null ? null : { code, message: JSON.parse(error) as string },
  };
}
