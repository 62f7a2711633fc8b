import { namedResources, type Outcome, splitFiles, statusOf } from '@toolgate/core';
import { type Database, type Sql, sql } from '@toolgate/store';
import { asLockedRows, COLLECT_WINDOW_S, UNFINISHED } from '../run-queries.js';
import { noteNamedResources } from '../named-resource-queries.js';
import { appendMessage } from '../sessions/transcript-queries.js';
import { replyMessage } from '../sessions/transcript.js';

/** A run's end, ready to be stored. `by` is who ended it, and `claim` is the claim under which it ran. */
export function toEnding(
  run: { id: string; sessionId: string | null; method?: string | null },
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
  const uris = 'result' in outcome ? namedResources(outcome.result, Boolean(run.method)) : [];
  const steps = [files, reply, uris.length > 0 && sql`, named AS (${noteNamedResources(uris)})`].filter(
    (step) => typeof step === 'object',
  );
  return {
    row: {
      run_id: run.id,
      outcome: statusOf(outcome),
      answer: stored && JSON.stringify(stored.result),
      code: error?.code,
      message: error && JSON.stringify(error.message),
      hints: error && JSON.stringify({ retryAfterS: error.retryAfterS, connectUrl: error.connectUrl }),
      by,
      claim_id: claim,
    },
    /** The steps that store its files, its reply in the session and the resources that it names. An ending that has any needs a statement to itself. */
    extraSteps: steps.length > 0 ? steps.reduce((all, step) => sql`${all}${step}`) : undefined,
  };
}

export type Ending = ReturnType<typeof toEnding>;

export interface EndingOptions {
  /** A further condition on `runs`, without which a run is left as it is. */
  condition?: Sql;
  /** Set for the statement that every call makes. */
  prepared?: boolean;
}

interface EndedRun {
  id: string;
  status: string;
  waiters: string[];
  backend: string;
  tool: string | null;
  door: string;
  ms: number;
}

/** Stores each outcome with its audit record, its files and its reply in one statement, and gives the runs that it ended. */
export function storeEndings(
  db: Database,
  endings: Ending[],
  { condition = sql`true`, prepared }: EndingOptions,
): Promise<EndedRun[]> {
  const statement = sql`
    WITH ended AS (${markEnded(endings, condition)}),
      audited AS (${AUDIT_ENDED})
      ${endings[0]?.extraSteps ?? sql``}
    SELECT id, status, waiters, backend, tool, door, ms FROM ended`;
  return prepared ? db.prepared(statement) : db.query(statement);
}

/**
 * Ends only a run that is unfinished, so the first ending stands, and frees its user's slot. A call that was still
 * waiting for approval can be collected from now on.
 */
const markEnded = (endings: Ending[], condition: Sql) => sql`
  UPDATE runs SET status = outcome, ended_at = now(), seat = NULL, result = answer, error_code = code, error = message,
    error_hints = nullif(hints, '{}'),
    collect_until = CASE WHEN status = 'awaiting_approval' AND collect_until IS NOT NULL
      THEN now() + make_interval(secs => ${COLLECT_WINDOW_S}) ELSE collect_until END
  FROM json_to_recordset(${asLockedRows(endings.map(({ row }) => row))})
    AS given (run_id text, outcome text, answer text, code text, message text, hints text, by text, claim_id text)
  WHERE id = ANY (${endings.map(({ row }) => row.run_id)}) AND id = run_id AND ended_at IS NULL AND ${condition}
  RETURNING id, status, user_id, token_id, door, address, backend, tool, session_id, waiters,
    least(extract(epoch FROM now() - coalesce(approved_at, created_at)) * 1000, 2e9)::int AS ms,
    CASE WHEN coalesce(code, parent_id) IS NOT NULL
      THEN json_strip_nulls(json_build_object('code', code, 'by', by, 'parent_run_id', parent_id))::text END AS detail`;

/** No call ends without its audit record. A run that only listed tools has none. */
const AUDIT_ENDED = sql`
  INSERT INTO audit (action, outcome, user_name, token_id, door, address, backend, tool, run_id, duration_ms, detail)
  SELECT 'call.end', status, (SELECT name FROM users WHERE id = user_id), token_id, door, address, backend, tool, id, ms, detail
  FROM ended WHERE tool IS NOT NULL`;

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
