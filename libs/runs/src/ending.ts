import { type Outcome, splitFiles, statusOf } from '@toolgate/core';
import { type Sql, sql } from '@toolgate/store';
import type { Context } from './context.js';
import { UNFINISHED } from './rows.js';
import { appendMessage, replyMessage } from './transcript.js';

export type EndingContext = Pick<Context, 'db' | 'broker' | 'log'> & Partial<Pick<Context, 'metrics'>>;

/**
 * The only way in which a run ends, whoever ends it. One statement stores the outcome, its files, its
 * audit record and its reply in the session, provided that the run is unfinished and `condition` holds.
 * Says whether it did.
 */
export async function endRun(
  { db, broker, log, metrics }: EndingContext,
  run: { id: string; sessionId: string | null },
  outcome: Outcome,
  { condition = sql`true`, by }: { condition?: Sql; by?: string } = {},
): Promise<boolean> {
  const status = statusOf(outcome);
  const error = 'error' in outcome ? outcome.error : undefined;
  const stored = 'result' in outcome ? splitFiles(outcome.result) : undefined;
  const detail = sql`nullif(json_strip_nulls(json_build_object(
    'code', ${error?.code ?? null}::text, 'by', ${by ?? null}::text, 'parent_run_id', parent_id))::text, '{}')`;
  const files = stored?.bytes.length
    ? sql`, files AS (
        INSERT INTO run_files (run_id, index, bytes)
        SELECT ended.id, file.* FROM ended,
          unnest(${stored.result.files.map((file) => file.index)}::int[], ${stored.bytes}::bytea[]) AS file
      )`
    : sql``;
  const reply =
    run.sessionId === null ? sql`` : sql`, ${appendMessage(sql`ended`, 'backend', replyMessage(outcome))}`;

  const [ended] = await db.query<{
    waiters: string[];
    backend: string;
    tool: string | null;
    door: string;
    ms: number;
  }>(sql`
    WITH ended AS (
      UPDATE runs SET status = ${status}, ended_at = now(), seat = NULL,
        result = ${stored ? JSON.stringify(stored.result) : null},
        error_code = ${error?.code ?? null}, error = ${error ? JSON.stringify(error.message) : null}
      WHERE id = ${run.id} AND ${UNFINISHED} AND ${condition}
      RETURNING id, user_id, token_id, door, address, backend, tool, session_id, waiters, parent_id,
        least(extract(epoch FROM now() - coalesce(approved_at, created_at)) * 1000, 2e9)::int AS ms
    ), audited AS (
      INSERT INTO audit (action, outcome, user_name, token_id, door, address, backend, tool, run_id, duration_ms, detail)
      SELECT 'call.end', ${status}, users.name, token_id, door, address, backend, tool, ended.id, ms, ${detail}
      FROM ended JOIN users ON users.id = ended.user_id WHERE tool IS NOT NULL
    )${files}${reply}
    SELECT waiters, backend, tool, door, ms FROM ended`);
  if (!ended) return false;

  const { waiters, backend, tool, door, ms } = ended;
  if (tool !== null) {
    log.info({ run_id: run.id, backend, tool, status, duration_ms: ms }, 'run ended');
    metrics?.calls.inc({ backend, tool, door, status });
    metrics?.latency.observe({ backend }, ms / 1000);
  }
  await broker.wake(waiters, run.id, 'ended');
  return true;
}

/** For a database restored from a backup. Its unfinished runs may well have run since, and must not run again. */
export const LOSE_UNFINISHED = sql`
  WITH ended AS (
    UPDATE runs SET status = 'lost', ended_at = now(), seat = NULL, error_code = 'lost',
      error = ${JSON.stringify('The gateway was restored from a backup made before this call ended, so its effect is unknown. Check before you call it again.')}
    WHERE ${UNFINISHED} RETURNING id, user_id, token_id, door, address, backend, tool
  )
  INSERT INTO audit (action, outcome, user_name, token_id, door, address, backend, tool, run_id)
  SELECT 'call.end', 'lost', users.name, token_id, door, address, backend, tool, ended.id
  FROM ended JOIN users ON users.id = user_id WHERE tool IS NOT NULL`;

export function timedOut(run: { backend: string; started: boolean }): Outcome {
  const message = run.started
    ? `The call to ${run.backend} timed out and was stopped; it may have done part of its work. To give it longer, raise timeout_s.`
    : `The call timed out before ${run.backend} could start it, so nothing was done: the backend was busy or starting, or no worker serves it. Try again, with a larger timeout_s.`;
  return { error: { code: 'timed_out', message } };
}
