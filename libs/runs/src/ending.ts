import { type Outcome, splitFiles, statusOf } from '@toolgate/core';
import { type Sql, sql } from '@toolgate/store';
import type { Context } from './context.js';
import { COLLECT_WINDOW_S } from './deliveries.js';
import { asLockedRows, inOrderOf, UNFINISHED } from './rows.js';
import { appendMessage, replyMessage } from './transcript.js';

export type EndingContext = Pick<Context, 'db' | 'broker' | 'log'> & Partial<Pick<Context, 'metrics'>>;

/** A run's end, ready to be stored. `claim` is for the condition to compare. */
export function toEnding(
  run: { id: string; sessionId: string | null },
  outcome: Outcome,
  { by, claim }: { by?: string; claim?: string },
) {
  const error = 'error' in outcome ? outcome.error : undefined;
  const stored = 'result' in outcome ? splitFiles(outcome.result) : undefined;
  const files =
    stored?.bytes.length &&
    sql`, files AS (
      INSERT INTO run_files (run_id, index, bytes)
      SELECT ended.id, file.* FROM ended,
        unnest(${stored.result.files.map((file) => file.index)}::int[], ${stored.bytes}::bytea[]) AS file
    )`;
  const reply =
    run.sessionId !== null && sql`, ${appendMessage(sql`ended`, 'backend', replyMessage(outcome))}`;
  return {
    row: {
      run_id: run.id,
      outcome: statusOf(outcome),
      answer: stored && JSON.stringify(stored.result),
      code: error?.code,
      message: error && JSON.stringify(error.message),
      by,
      held: claim,
    },
    /** Further parts of the statement. An ending that has any cannot share it. */
    extras: files || reply ? sql`${files || sql``}${reply || sql``}` : undefined,
  };
}

export type Ending = ReturnType<typeof toEnding>;

/**
 * The only way in which runs end, whoever ends them, but for a restore. One statement stores each outcome with its files, its
 * audit record and its reply in the session, provided that the run is unfinished and `condition` holds.
 * Says of each whether it did.
 */
export async function endRuns(
  { db, broker, log, metrics }: EndingContext,
  endings: Ending[],
  condition: Sql,
  through: 'query' | 'hot',
): Promise<boolean[]> {
  const ids = endings.map(({ row }) => row.run_id);
  const rows = await db[through]<{
    id: string;
    status: string;
    waiters: string[];
    backend: string;
    tool: string | null;
    door: string;
    ms: number;
  }>(sql`
    WITH ended AS (
      UPDATE runs SET status = outcome, ended_at = now(), seat = NULL, result = answer, error_code = code, error = message,
        collect_until = CASE WHEN status = 'awaiting_approval' AND collect_until IS NOT NULL
          THEN now() + make_interval(secs => ${COLLECT_WINDOW_S}) ELSE collect_until END
      FROM json_to_recordset(${asLockedRows(endings.map(({ row }) => row))})
        AS given (run_id text, outcome text, answer text, code text, message text, by text, held text)
      WHERE id = ANY (${ids}) AND id = run_id AND ended_at IS NULL AND ${condition}
      RETURNING id, status, user_id, token_id, door, address, backend, tool, session_id, waiters,
        least(extract(epoch FROM now() - coalesce(approved_at, created_at)) * 1000, 2e9)::int AS ms,
        CASE WHEN coalesce(code, parent_id) IS NOT NULL
          THEN json_strip_nulls(json_build_object('code', code, 'by', by, 'parent_run_id', parent_id))::text END AS detail
    ), audited AS (
      INSERT INTO audit (action, outcome, user_name, token_id, door, address, backend, tool, run_id, duration_ms, detail)
      SELECT 'call.end', status, (SELECT name FROM users WHERE id = user_id), token_id, door, address, backend, tool, id, ms, detail
      FROM ended WHERE tool IS NOT NULL
    )${endings[0]?.extras ?? sql``}
    SELECT id, status, waiters, backend, tool, door, ms FROM ended`);

  const woken = rows.map(({ id, waiters }) => broker.wake(waiters, id, 'ended'));
  for (const { id, status, backend, tool, door, ms } of rows) {
    if (tool === null) continue;
    log.info({ run_id: id, backend, tool, status, duration_ms: ms }, 'run ended');
    metrics?.calls.inc({ backend, tool, door, status });
    metrics?.latency.observe({ backend }, ms / 1000);
  }
  await Promise.all(woken);
  return inOrderOf(ids, rows).map(Boolean);
}

export async function endRun(
  context: EndingContext,
  run: { id: string; sessionId: string | null },
  outcome: Outcome,
  { condition = sql`true`, by }: { condition?: Sql; by?: string } = {},
): Promise<boolean> {
  const [ended = false] = await endRuns(context, [toEnding(run, outcome, { by })], condition, 'query');
  return ended;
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
