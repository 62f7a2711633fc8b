import type { RunStatus } from '@toolgate/core';
import { type Database, type Sql, sql } from '@toolgate/store';
import { UNFINISHED } from '../run-queries.js';

const BATCH = 500;
/** A running call's own worker ends it at the deadline. The sweeper gives it this long to do so. */
export const DEADLINE_GRACE_S = 2;

/** A condition for runs whose worker is no longer on the roster. */
export const ORPHANED = sql`NOT EXISTS (SELECT FROM workers WHERE workers.id = runs.worker_id)`;

/** A condition for unfinished runs that are past their deadline. */
export const pastDeadline = ({ includeRunning }: { includeRunning: boolean }) => sql`
  ${UNFINISHED} AND CASE WHEN status <> 'running' THEN deadline <= now()
    ELSE ${includeRunning} AND deadline <= now() - make_interval(secs => ${DEADLINE_GRACE_S}) END`;

interface StuckRun {
  id: string;
  sessionId: string | null;
  backend: string;
  status: RunStatus;
  started: boolean;
  orphaned: boolean;
}

/** The runs that meet `expired`, and the running ones that have lost their worker. */
export function findStuck(db: Database, expired: Sql): Promise<StuckRun[]> {
  return db.query(sql`
    SELECT id, session_id AS "sessionId", backend, status, attempts > 0 AS started, status = 'running' AND ${ORPHANED} AS orphaned
    FROM runs WHERE ${expired} OR (status = 'running' AND ${ORPHANED}) LIMIT ${BATCH}`);
}

/** The unfinished calls that an agent made in a run that has since ended. */
export function findOutlivingParent(db: Database): Promise<{ id: string; sessionId: string | null }[]> {
  return db.query(sql`
    SELECT id, session_id AS "sessionId" FROM runs WHERE ${UNFINISHED} AND parent_id IS NOT NULL
      AND NOT EXISTS (SELECT FROM runs parent WHERE parent.id = runs.parent_id AND parent.ended_at IS NULL)`);
}
