import { groupBy, hasCode } from '@toolgate/core';
import { type InstanceKey, instanceName, Placement } from '@toolgate/queue';
import { sql } from '@toolgate/store';
import { nextInSession } from './claims.js';
import type { Context } from './context.js';

/** When a run that is still queued is enqueued again. Sooner repeats more jobs; later is the price of a lost one. */
export const ENQUEUE_AGAIN_AT = sql`now() + interval '3 seconds'`;
const BATCH = 500;

export type Dispatch = 'enqueued' | 'no_worker' | 'away';

/** Sends a committed run towards the worker that holds its instance. */
export class Dispatcher {
  private readonly placement: Placement;

  constructor(private readonly context: Pick<Context, 'db' | 'broker' | 'log'>) {
    this.placement = new Placement(context.db);
  }

  /** Never fails: whatever happens here, the run is safe in Postgres and will be overdue soon. */
  dispatch(run: InstanceKey & { id: string }, knownHolder?: string): Promise<Dispatch> {
    return this.dispatchAll([run], knownHolder);
  }

  /** They are of one instance. */
  private async dispatchAll(runs: (InstanceKey & { id: string })[], knownHolder?: string): Promise<Dispatch> {
    const [run] = runs;
    try {
      const queueName = run && (await this.placement.queueFor(run, knownHolder));
      if (queueName === undefined) return 'no_worker';
      await Promise.all(runs.map(({ id }) => this.context.broker.enqueue({ queueName, runId: id })));
      return 'enqueued';
    } catch (error) {
      const level = hasCode(error, 'queue_away', 'database_away') ? 'debug' : 'error';
      this.context.log[level]({ run_id: run?.id, err: error }, 'run not enqueued yet');
      return 'away';
    }
  }

  /** Sends on the message that was waiting for the one before it. */
  async dispatchNext(sessionId: string): Promise<void> {
    const [next] = await this.context.db.query<InstanceKey & { id: string }>(sql`
      SELECT id, backend, instance FROM runs WHERE status = 'queued' AND id = (${nextInSession(sql`${sessionId}`)})`);
    if (next) await this.dispatch(next);
  }

  async dispatchOverdue(): Promise<void> {
    const runs = await this.context.db.query<InstanceKey & { id: string }>(sql`
      WITH due AS (
        UPDATE runs SET enqueue_at = ${ENQUEUE_AGAIN_AT} WHERE id IN (
          SELECT id FROM runs WHERE status = 'queued' AND enqueue_at <= now() AND deadline > now()
          ORDER BY enqueue_at LIMIT ${BATCH} FOR NO KEY UPDATE SKIP LOCKED
        ) RETURNING id, backend, instance, created_at
      ) SELECT id, backend, instance FROM due
      -- Or jobs would pile up in a shared queue that nobody reads.
      WHERE EXISTS (SELECT FROM workers WHERE backend = ANY (backends) OR id IN (SELECT worker_id FROM leases WHERE backend = due.backend))
      ORDER BY created_at`);
    for (const group of groupBy(runs, instanceName).values()) {
      if ((await this.dispatchAll(group)) === 'away') return;
    }
  }

  /** Enqueues queued runs again now, those of one instance or all, because their place has changed. */
  async redirect(key?: InstanceKey): Promise<void> {
    const which = key ? sql`backend = ${key.backend} AND instance = ${key.instance}` : sql`true`;
    await this.context.db.query(sql`
      UPDATE runs SET enqueue_at = created_at WHERE id IN (
        SELECT id FROM runs WHERE status = 'queued' AND ${which} FOR NO KEY UPDATE SKIP LOCKED
      )`);
    await this.dispatchOverdue();
  }
}
