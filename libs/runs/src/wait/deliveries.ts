import { batched, type Caller, endsWithin, type Run } from '@toolgate/core';
import type { Context } from '../context.js';
import { findUndelivered, markAbandoned, markDelivered, markDeliveredTo } from './delivery-queries.js';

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

  get abandoned(): string[] {
    return [...this.justLeft];
  }

  findUndelivered(requestHash: string): Promise<Run | undefined> {
    return findUndelivered(this.context.db, requestHash, this.abandoned);
  }

  delivered(runId: string): Promise<void> {
    return this.note(runId, () => this.markTogether(runId));
  }

  private readonly markTogether = batched<string, undefined>((ids) =>
    markDelivered(this.context.db, ids).then(() => []),
  );

  /** For results that reach their caller as part of something else, such as a transcript. */
  deliveredTo(caller: Caller, runIds: string[]): Promise<void> {
    return markDeliveredTo(this.context.db, caller.token.id, runIds);
  }

  /** A request has ended without the result. `undo` takes back a `delivered` whose answer did not get through. */
  markUndelivered(runId: string, { undo = false } = {}): Promise<void> {
    this.justLeft.add(runId);
    return this.note(runId, () => markAbandoned(this.context.db, runId, undo));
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
