import { batched, type Caller, endsWithin } from '@toolgate/core';
import { type Sql, sql } from '@toolgate/store';
import type { Context } from './context.js';

export const COLLECT_WINDOW_S = 600;
/** A request that should have ended this long ago has ended, even if its api's host vanished without a word. */
const OVERSTAY_S = 15;
/** The window for a call that awaits approval opens only with the decision. */
const COLLECTABLE = sql`collect_until IS NOT NULL AND (collect_until > now() OR status = 'awaiting_approval')`;
/** How long an answer is held back for its note to be stored. */
const NOTE_MS = 1000;

/**
 * Remembers whether a run's result has reached its caller. A fetcher that gave up can often only open
 * the same URL again; that must bring it the result, not repeat the side effect.
 */
export class Deliveries {
  /** Runs whose request has ended here, while Postgres does not know it yet. */
  private readonly justLeft = new Set<string>();

  constructor(private readonly context: Context) {}

  /** A query for the id of a run of this very request that is undelivered, and whose first request has ended or died with its api. */
  undelivered(requestHash: Sql): Sql {
    return sql`
      SELECT id FROM runs WHERE request_hash = ${requestHash} AND ${COLLECTABLE} AND CASE
        WHEN attended_by IS NULL OR id = ANY (${[...this.justLeft]}) THEN true
        WHEN collect_until < now() + make_interval(secs => ${COLLECT_WINDOW_S - OVERSTAY_S}) THEN true
        WHEN attended_by = ${this.context.db.processId} THEN false
        ELSE NOT EXISTS (SELECT FROM pg_stat_activity WHERE application_name = attended_by) END
      ORDER BY id COLLATE "C" LIMIT 1`;
  }

  delivered(runId: string): Promise<void> {
    return this.note(runId, () => this.markDelivered(runId));
  }

  private readonly markDelivered = batched<string, undefined>(async (ids) => {
    // Written so that only the primary key can serve it.
    await this.context.db.hot(sql`
      UPDATE runs SET collect_until = NULL WHERE id = ANY (${ids}) AND num_nonnulls(collect_until) = 1`);
    return [];
  });

  /** For results that reach their caller as part of something else, such as a transcript. */
  async deliveredTo(caller: Caller, runIds: string[]): Promise<void> {
    await this.context.db.query(sql`
      UPDATE runs SET collect_until = NULL
      WHERE id = ANY (${runIds}) AND token_id = ${caller.token.id} AND collect_until IS NOT NULL`);
  }

  /** A request has ended without the result. `undo` takes back a `delivered` whose answer did not get through. */
  left(runId: string, { undo = false } = {}): Promise<void> {
    this.justLeft.add(runId);
    return this.note(runId, () =>
      this.context.db.query(sql`
        UPDATE runs SET attended_by = NULL, collect_until = now() + make_interval(secs => ${COLLECT_WINDOW_S})
        WHERE id = ${runId} AND (collect_until IS NOT NULL OR ${undo})`),
    );
  }

  private async note(runId: string, store: () => Promise<unknown>): Promise<void> {
    const { db, log } = this.context;
    const stored = db
      .persist(store)
      .catch((error: unknown) => log.warn({ run_id: runId, err: error }, 'delivery not noted'))
      .finally(() => this.justLeft.delete(runId));
    await endsWithin(NOTE_MS, stored);
  }
}
