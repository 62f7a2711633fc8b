// A worker's writes to a run. Each is one conditional update, and that is what makes a side effect happen at most once.
import { type InstanceKey, STATELESS } from '@toolgate/queue';
import { type Database, type Sql, sql } from '@toolgate/store';
import { asLockedRows, inOrderOf, nextInSession } from '../run-queries.js';

/** The first try and two more. */
const MAX_ATTEMPTS = 3;
/** A run keeps only this many of its newest events. */
export const MAX_EVENTS = 1000;

const REQUEUE = sql`status = 'queued', worker_id = NULL, claim = NULL, enqueue_at = created_at`;
const MAY_RETRY = sql`(repeatable AND attempts < ${MAX_ATTEMPTS})`;

export interface QueuedRun extends InstanceKey {
  id: string;
  user: { id: string; name: string };
  /** Set for a run that was accepted just as its user was being removed. */
  isUserRemoved: boolean;
  tokenId: string;
  /** The patterns of the tool set at whose URL it was made, if any. */
  setTools: string[] | null;
  door: string;
  traceparent: string | null;
  tool: string | null;
  method: string | null;
  canAnswer: string[];
  sessionId: string | null;
  /** The time until its deadline, by the database's clock. */
  remainingMs: number;
}

const holds = (claim: Sql) =>
  sql`claim = ${claim} AND (SELECT true FROM workers WHERE workers.id = runs.worker_id)`;

/** A condition that holds while this claim is the run's latest, and its worker is on the roster. */
export const fenceOf = (claim: string) => holds(sql`${claim}`);

/** The same condition for a batch of endings, in which each row names its own claim. */
export const FENCE_OF_EACH = holds(sql`claim_id`);

/** For each id, the run if it may start: it is queued, and no earlier message of its session is unfinished. */
export async function findStartable(db: Database, ids: string[]): Promise<(QueuedRun | undefined)[]> {
  const rows = await db.prepared<Omit<QueuedRun, 'user'> & { userId: string; userName: string }>(sql`
    SELECT id, backend, instance, tool, method, door, traceparent, token_id AS "tokenId", can_answer AS "canAnswer",
      session_id AS "sessionId", user_id AS "userId", (SELECT name FROM users WHERE id = user_id) AS "userName",
      (SELECT removed_at IS NOT NULL FROM users WHERE id = user_id) AS "isUserRemoved", nullif(set_tools, '{}') AS "setTools",
      (extract(epoch FROM deadline - now()) * 1000)::float8 AS "remainingMs"
    FROM runs WHERE id = ANY (${ids})
      AND CASE status WHEN 'queued' THEN session_id IS NULL OR id = (${nextInSession(sql`runs.session_id`)}) END`);
  return inOrderOf(
    ids,
    rows.map(({ userId, userName, ...run }) => ({ ...run, user: { id: userId, name: userName } })),
  );
}

export interface WantedClaim {
  run_id: string;
  worker: string;
  claim_id: string;
}

/** If the answer to a claim is lost, asking again with the same value finds the claim instead of losing the run. */
const IS_FREE_OR_OURS = sql`CASE status WHEN 'queued' THEN true WHEN 'running' THEN claim = claim_id END`;

/** Only the holder of an instance's lease may run its calls. For a stateless backend, any live worker may. */
const WORKER_MAY_RUN = sql`CASE instance
  WHEN ${STATELESS} THEN EXISTS (SELECT FROM workers WHERE id = worker)
  ELSE EXISTS (SELECT FROM leases WHERE backend = runs.backend AND instance = runs.instance AND worker_id = worker) END`;

/** Gives the run's arguments for each claim that was granted. No claim is granted past a run's deadline. */
export async function claimRuns(db: Database, wanted: WantedClaim[]) {
  const rows = await db.prepared<{ id: string; arguments: string; extra_params: string | null }>(sql`
    UPDATE runs SET status = 'running', worker_id = worker, claim = claim_id, started_at = now(),
      attempts = attempts + (status = 'queued')::int,
      waiters = array_append(array_remove(waiters, ${db.processId}), ${db.processId})
    FROM json_to_recordset(${asLockedRows(wanted)}) AS given (run_id text, worker text, claim_id text)
    WHERE id = ANY (${wanted.map(({ run_id }) => run_id)}) AND id = run_id
      AND ${IS_FREE_OR_OURS} AND deadline > now() AND ${WORKER_MAY_RUN}
    RETURNING claim_id AS id, arguments, extra_params`);
  return inOrderOf(
    wanted.map(({ claim_id }) => claim_id),
    rows,
  );
}

/** Numbers the events on from the last, and drops the oldest beyond `MAX_EVENTS`. It gives the processes that wait for the run. */
export async function appendEvents(
  db: Database,
  runId: string,
  fence: Sql,
  events: { type: string; data: object }[],
): Promise<string[]> {
  const [row] = await db.query<{ waiters: string[] }>(sql`
    WITH last AS (SELECT coalesce(max(id), 0) AS id FROM run_events WHERE run_id = ${runId}),
    added AS (
      INSERT INTO run_events (run_id, id, type, data)
      SELECT ${runId}, last.id + event.n, event.type, event.data
      FROM last, unnest(${events.map(({ type }) => type)}::text[], ${events.map(({ data }) => JSON.stringify(data))}::text[])
        WITH ORDINALITY AS event (type, data, n)
      WHERE EXISTS (SELECT FROM runs WHERE id = ${runId} AND status = 'running' AND ${fence})
      RETURNING id
    ), dropped AS (
      DELETE FROM run_events WHERE run_id = ${runId} AND id <= (SELECT max(id) FROM added) - ${MAX_EVENTS}
    )
    SELECT waiters FROM runs WHERE id = ${runId}`);
  return row?.waiters ?? [];
}

/** Queues a run again as if it had never been claimed. */
export async function undoClaim(db: Database, runId: string, fence: Sql): Promise<void> {
  await db.query(sql`
    UPDATE runs SET ${REQUEUE}, attempts = attempts - 1 WHERE id = ${runId} AND status = 'running' AND ${fence}`);
}

/** Queues a running run again, provided that `condition` holds, its tool is safe to repeat and it has tries left. */
export async function requeueIfSafe(db: Database, runId: string, condition: Sql): Promise<boolean> {
  const rows = await db.query(sql`
    UPDATE runs SET ${REQUEUE} WHERE id = ${runId} AND status = 'running' AND ${condition} AND ${MAY_RETRY} RETURNING id`);
  return rows.length > 0;
}

/** A condition for the runs that `requeueIfSafe` leaves running. */
export const unsafeToRequeue = (condition: Sql) =>
  sql`status = 'running' AND ${condition} AND NOT ${MAY_RETRY}`;

/** Of these runs, the ones that are neither queued nor running on this worker any more. */
export async function findGone(db: Database, ids: string[], workerId: string): Promise<string[]> {
  const rows = await db.query<{ id: string }>(sql`
    SELECT unnest(${ids}::text[]) AS id EXCEPT
    SELECT id FROM runs WHERE id = ANY (${ids})
      AND (status = 'queued' OR (status = 'running' AND worker_id = ${workerId}))`);
  return rows.map(({ id }) => id);
}
