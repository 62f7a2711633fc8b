import { groupBy, hasCode } from '@toolgate/core';
import { type InstanceKey, instanceName, type Placement } from '@toolgate/queue';
import type { Stores } from '../context.js';
import { findNextInSession, makeOverdue, type RunToDispatch, takeOverdue } from './dispatch-queries.js';

export type Dispatch = 'enqueued' | 'no_worker' | 'away';

/** Sends a committed run towards the worker that holds its instance. */
export class Dispatcher {
  constructor(
    private readonly context: Stores,
    private readonly placement: Placement,
  ) {}

  /** It never rejects. The run is already in Postgres, so if its job is lost the sweeper enqueues it again. */
  dispatch(run: RunToDispatch, knownHolder?: string): Promise<Dispatch> {
    return this.dispatchAll([run], knownHolder);
  }

  /** The runs all belong to one instance. */
  private async dispatchAll(runs: RunToDispatch[], knownHolder?: string): Promise<Dispatch> {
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
    const next = await findNextInSession(this.context.db, sessionId);
    if (next) await this.dispatch(next);
  }

  async dispatchOverdue(): Promise<void> {
    const runs = await takeOverdue(this.context.db);
    for (const group of groupBy(runs, instanceName).values()) {
      if ((await this.dispatchAll(group)) === 'away') return;
    }
  }

  /** Enqueues queued runs again now, those of one instance or all, because their place has changed. */
  async redirect(key?: InstanceKey): Promise<void> {
    await makeOverdue(this.context.db, key);
    await this.dispatchOverdue();
  }
}
