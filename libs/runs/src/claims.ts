import { batched, type JsonObject, type Outcome, randomText } from '@toolgate/core';
import { type InstanceKey, STATELESS } from '@toolgate/queue';
import { type Sql, sql } from '@toolgate/store';
import type { Context } from './context.js';
import { type Ending, endRun, endRuns, toEnding } from './ending.js';
import { asLockedRows, inOrderOf } from './rows.js';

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
  /** New to each claim. */
  value: string;
  /** Holds while the claim is the run's latest and its worker is on the roster. */
  fence: Sql;
}

const fenceOf = (value: Sql) =>
  sql`claim = ${value} AND (SELECT true FROM workers WHERE workers.id = runs.worker_id)`;

/** The unfinished run of a session whose message came first. */
export const nextInSession = (sessionId: Sql) => sql`
  SELECT earliest.id FROM runs earliest JOIN messages ON messages.session_id = earliest.session_id AND run_id = earliest.id
  WHERE earliest.session_id = ${sessionId} AND earliest.ended_at IS NULL ORDER BY messages.id LIMIT 1`;

/** The worker's side of a run. Each step is one conditional update, which is all that promise 2 rests on. */
export class Claims {
  private readonly prefix = randomText(16);
  private count = 0;

  constructor(private readonly context: Context) {}

  /** Undefined for a job that is stale or repeated, or whose session is still busy with an earlier message. */
  readonly peek = batched(async (ids: string[]): Promise<(QueuedRun | undefined)[]> => {
    const rows = await this.context.db.hot<
      Omit<QueuedRun, 'user'> & { userId: string; userName: string }
    >(sql`
      SELECT id, backend, instance, tool, method, traceparent, token_id AS "tokenId", can_answer AS "canAnswer",
        session_id AS "sessionId", user_id AS "userId", (SELECT name FROM users WHERE id = user_id) AS "userName",
        (extract(epoch FROM deadline - now()) * 1000)::float8 AS "remainingMs"
      FROM runs WHERE id = ANY (${ids})
        AND CASE status WHEN 'queued' THEN session_id IS NULL OR id = (${nextInSession(sql`runs.session_id`)}) END`);
    return inOrderOf(
      ids,
      rows.map(({ userId, userName, ...run }) => ({ ...run, user: { id: userId, name: userName } })),
    );
  });

  /** Undefined if another has the run, if it has ended or is past its deadline, or if this worker lacks the lease. */
  async claim(run: QueuedRun, workerId: string): Promise<Claim | undefined> {
    const value = `${this.prefix}${++this.count}`;
    const row = await this.context.db.persist(() =>
      this.claimTogether({ run_id: run.id, worker: workerId, held: value }),
    );
    return (
      row && { run, value, arguments: JSON.parse(row.arguments) as JsonObject, fence: fenceOf(sql`${value}`) }
    );
  }

  private readonly claimTogether = batched(
    async (wanted: { run_id: string; worker: string; held: string }[]) => {
      const { db } = this.context;
      // If the answer to a claim is lost, asking again with the same value finds it instead of losing the run.
      const unclaimed = sql`CASE status WHEN 'queued' THEN true WHEN 'running' THEN claim = held END`;
      const rows = await db.hot<{ id: string; arguments: string }>(sql`
      UPDATE runs SET status = 'running', worker_id = worker, claim = held, started_at = now(),
        attempts = attempts + (status = 'queued')::int,
        waiters = array_append(array_remove(waiters, ${db.processId}), ${db.processId})
      FROM json_to_recordset(${asLockedRows(wanted)}) AS given (run_id text, worker text, held text)
      WHERE id = ANY (${wanted.map(({ run_id }) => run_id)}) AND id = run_id AND ${unclaimed} AND deadline > now() AND CASE instance
        WHEN ${STATELESS} THEN EXISTS (SELECT FROM workers WHERE id = worker)
        ELSE EXISTS (SELECT FROM leases WHERE backend = runs.backend AND instance = runs.instance AND worker_id = worker) END
      RETURNING held AS id, arguments`);
      return inOrderOf(
        wanted.map(({ held }) => held),
        rows,
      );
    },
  );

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
  async finish({ run, value }: Claim, outcome: Outcome): Promise<boolean> {
    const ending = toEnding(run, outcome, { claim: value });
    return this.context.db.persist(async () =>
      ending.extras ? (await this.finishAll([ending])).includes(true) : this.finishTogether(ending),
    );
  }

  private readonly finishAll = (endings: Ending[]) =>
    endRuns(this.context, endings, fenceOf(sql`held`), 'hot');
  private readonly finishTogether = batched(this.finishAll, ({ row }) => row.answer?.length ?? 0);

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
