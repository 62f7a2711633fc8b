import { type JsonObject, type Outcome, randomText } from '@toolgate/core';
import { holdsLease, type InstanceKey, STATELESS } from '@toolgate/queue';
import { type Sql, sql } from '@toolgate/store';
import type { Context } from './context.js';
import { endRun } from './ending.js';

/** The first try and two more. */
const MAX_ATTEMPTS = 3;
/** Of a run's events, the newest are kept. */
export const MAX_EVENTS = 1000;

const REQUEUE = sql`status = 'queued', worker_id = NULL, claim = NULL, enqueue_at = created_at`;

export interface QueuedRun extends InstanceKey {
  id: string;
  user: { id: string; name: string };
  tokenId: string;
  traceparent: string | null;
  tool: string | null;
  method: string | null;
  canAnswer: string[];
  sessionId: string | null;
  /** Until the deadline, by the database's clock. */
  remainingMs: number;
}

/** The sole right to execute a run and to finish it. */
export interface Claim {
  run: QueuedRun;
  arguments: JsonObject;
  /** Holds while the claim is the run's latest and its worker is on the roster. */
  fence: Sql;
}

/** The unfinished run of a session whose message came first. */
export const nextInSession = (sessionId: Sql) => sql`
  SELECT earliest.id FROM runs earliest JOIN messages ON messages.session_id = earliest.session_id AND run_id = earliest.id
  WHERE earliest.session_id = ${sessionId} AND earliest.ended_at IS NULL ORDER BY messages.id LIMIT 1`;

/** The worker's side of a run. Each step is one conditional update, which is all that promise 2 rests on. */
export class Claims {
  constructor(private readonly context: Context) {}

  /** Undefined for a job that is stale or repeated, or whose session is still busy with an earlier message. */
  async peek(id: string): Promise<QueuedRun | undefined> {
    const [run] = await this.context.db.query<QueuedRun>(sql`
      SELECT runs.id, backend, instance, tool, method, traceparent, token_id AS "tokenId", can_answer AS "canAnswer", session_id AS "sessionId",
        json_build_object('id', users.id, 'name', users.name) AS "user",
        (extract(epoch FROM deadline - now()) * 1000)::float8 AS "remainingMs"
      FROM runs JOIN users ON users.id = user_id WHERE runs.id = ${id} AND status = 'queued'
        AND (session_id IS NULL OR runs.id = (${nextInSession(sql`runs.session_id`)}))`);
    return run;
  }

  /** Undefined if another has the run, if it has ended or is past its deadline, or if this worker lacks the lease. */
  async claim(run: QueuedRun, workerId: string): Promise<Claim | undefined> {
    const { db } = this.context;
    const claim = randomText(16);
    const onRoster = sql`EXISTS (SELECT FROM workers WHERE id = ${workerId})`;
    const entitled = run.instance === STATELESS ? onRoster : holdsLease(workerId, run);
    // If the answer to a claim is lost, asking again with the same value finds it instead of losing the run.
    const unclaimed = sql`(status = 'queued' OR (status = 'running' AND claim = ${claim}))`;
    const [row] = await db.persist(() =>
      db.query<{ arguments: string }>(sql`
        UPDATE runs SET status = 'running', worker_id = ${workerId}, claim = ${claim}, started_at = now(),
          attempts = attempts + (status = 'queued')::int,
          waiters = array_append(array_remove(waiters, ${db.processId}), ${db.processId})
        WHERE id = ${run.id} AND ${unclaimed} AND deadline > now() AND ${entitled}
        RETURNING arguments`),
    );
    if (!row) return undefined;
    const fence = sql`claim = ${claim} AND ${onRoster}`;
    return { run, arguments: JSON.parse(row.arguments) as JsonObject, fence };
  }

  async addEvents({ run, fence }: Claim, events: { type: string; data: object }[]): Promise<void> {
    const [row] = await this.context.db.query<{ waiters: string[] }>(sql`
      WITH last AS (SELECT coalesce(max(id), 0) AS id FROM run_events WHERE run_id = ${run.id}),
      added AS (
        INSERT INTO run_events (run_id, id, type, data)
        SELECT ${run.id}, last.id + event.n, event.type, event.data
        FROM last, unnest(${events.map(({ type }) => type)}::text[], ${events.map(({ data }) => JSON.stringify(data))}::text[])
          WITH ORDINALITY AS event (type, data, n)
        WHERE EXISTS (SELECT FROM runs WHERE id = ${run.id} AND status = 'running' AND ${fence})
        RETURNING id
      ), dropped AS (
        DELETE FROM run_events WHERE run_id = ${run.id} AND id <= (SELECT max(id) FROM added) - ${MAX_EVENTS}
      )
      SELECT waiters FROM runs WHERE id = ${run.id}`);
    void this.context.broker.wake(row?.waiters ?? [], run.id, 'events');
  }

  /** Keeps trying while Postgres is away. False if the run is no longer this claim's. */
  finish({ run, fence }: Claim, outcome: Outcome): Promise<boolean> {
    return this.context.db.persist(() => endRun(this.context, run, outcome, { condition: fence }));
  }

  /** For a call that was never sent, which any tool may make again. */
  async giveBack({ run, fence }: Claim): Promise<void> {
    const { db } = this.context;
    await db.persist(() =>
      db.query(sql`
        UPDATE runs SET ${REQUEUE}, attempts = attempts - 1 WHERE id = ${run.id} AND status = 'running' AND ${fence}`),
    );
  }

  /** For a call that was cut off, so that nobody knows whether it took effect. */
  abandon({ run, fence }: Claim): Promise<void> {
    return this.context.db.persist(() => retryOrLose(this.context, run, fence));
  }

  /** Of these runs, the ones that are neither queued nor running on this worker any more. */
  async gone(ids: string[], workerId: string): Promise<string[]> {
    const rows = await this.context.db.query<{ id: string }>(sql`
      SELECT unnest(${ids}::text[]) AS id EXCEPT
      SELECT id FROM runs WHERE id = ANY (${ids})
        AND (status = 'queued' OR (status = 'running' AND worker_id = ${workerId}))`);
    return rows.map(({ id }) => id);
  }
}

/** Queues an interrupted run again if its tool says that this is safe, and else ends it as lost. */
export async function retryOrLose(
  context: Context,
  run: { id: string; sessionId: string | null },
  which: Sql,
): Promise<void> {
  const interrupted = sql`status = 'running' AND ${which}`;
  const mayRetry = sql`(repeatable AND attempts < ${MAX_ATTEMPTS})`;
  const retried = await context.db.query(sql`
    UPDATE runs SET ${REQUEUE}
    WHERE id = ${run.id} AND ${interrupted} AND ${mayRetry} RETURNING id`);
  if (retried.length > 0) {
    context.log.warn({ run_id: run.id }, 'run interrupted; it will be tried again');
    return;
  }
  const message =
    'The worker stopped in the middle of this call, so its effect is unknown: it may or may not have happened. Check before you call it again.';
  await endRun(
    context,
    run,
    { error: { code: 'lost', message } },
    { condition: sql`${interrupted} AND NOT ${mayRetry}` },
  );
}
