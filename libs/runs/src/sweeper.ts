import { hasCode, repeat, type RunStatus } from '@toolgate/core';
import { Roster } from '@toolgate/queue';
import { sql } from '@toolgate/store';
import { UNANSWERED } from './approvals/approvals.js';
import { retryOrLose } from './claims.js';
import type { Context } from './context.js';
import { Dispatcher } from './dispatcher.js';
import { endRun, timedOut } from './ending.js';
import { UNFINISHED } from './rows.js';

const SWEEP_MS = 1000;
const BATCH = 500;
/** A running call's own worker ends it at the deadline. The sweeper gives it this long to do so. */
export const DEADLINE_GRACE_S = 2;

const ORPHANED = sql`NOT EXISTS (SELECT FROM workers WHERE workers.id = runs.worker_id)`;

/**
 * Sees to it that every run ends. Each api and each worker sweeps, so there is no leader to lose; every
 * step is conditional, so they cannot harm each other.
 */
export class Sweeper {
  private readonly dispatcher: Dispatcher;
  private readonly roster: Roster;
  private contact?: { since: number; last: number };

  constructor(private readonly context: Context) {
    this.dispatcher = new Dispatcher(context);
    this.roster = new Roster(context.db, context.broker);
  }

  /** Returns how to stop it. */
  start(): () => void {
    return repeat(
      () => SWEEP_MS,
      () => this.sweep(),
      (error) => {
        this.contact = undefined;
        if (!hasCode(error, 'database_away')) this.context.log.error({ err: error }, 'sweep failed');
      },
    );
  }

  private async sweep(): Promise<void> {
    const { db, config, log } = this.context;
    // After an outage every lease looks expired. Workers get time to renew, and to store what they finished.
    const steadyS = await this.secondsInContact();
    if (steadyS >= config.current.server.leaseS) {
      for (const id of await this.roster.removeExpired()) log.warn({ worker_id: id }, 'worker is gone');
    }

    const runningMayExpire = steadyS >= DEADLINE_GRACE_S;
    const expired = sql`${UNFINISHED} AND CASE WHEN status <> 'running' THEN deadline <= now()
      ELSE ${runningMayExpire} AND deadline <= now() - make_interval(secs => ${DEADLINE_GRACE_S}) END`;
    const runs = await db.query<{
      id: string;
      sessionId: string | null;
      backend: string;
      status: RunStatus;
      started: boolean;
      orphaned: boolean;
    }>(sql`
      SELECT id, session_id AS "sessionId", backend, status, attempts > 0 AS started, status = 'running' AND ${ORPHANED} AS orphaned
      FROM runs WHERE ${expired} OR (status = 'running' AND ${ORPHANED}) LIMIT ${BATCH}`);
    for (const run of runs) {
      if (run.orphaned) await retryOrLose(this.context, run, ORPHANED);
      else
        await endRun(this.context, run, run.status === 'awaiting_approval' ? UNANSWERED : timedOut(run), {
          condition: expired,
        });
    }

    // A Codex run cancels the calls that it made, unless its worker died first.
    const abandoned = await db.query<{ id: string; sessionId: null }>(sql`
      SELECT id, session_id AS "sessionId" FROM runs WHERE ${UNFINISHED} AND parent_id IS NOT NULL
        AND NOT EXISTS (SELECT FROM runs parent WHERE parent.id = runs.parent_id AND parent.ended_at IS NULL)`);
    for (const run of abandoned)
      await endRun(this.context, run, {
        error: { code: 'cancelled', message: 'The Codex run that made this call has ended.' },
      });

    await this.dispatcher.dispatchOverdue();
  }

  /** For how long this process has been reaching the database without a break, a sleeping laptop included. */
  private async secondsInContact(): Promise<number> {
    await this.context.db.ping();
    const now = Date.now();
    const gapMs = SWEEP_MS * 2 + (this.context.config.current.server.leaseS * 1000) / 2;
    const since = this.contact && now - this.contact.last < gapMs ? this.contact.since : now;
    this.contact = { since, last: now };
    return (now - since) / 1000;
  }
}
