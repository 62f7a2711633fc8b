import type { InstanceKey } from '@toolgate/queue';
import { type Database, sql } from '@toolgate/store';
import { ENQUEUE_AGAIN_AT, nextInSession } from '../run-queries.js';

const BATCH = 500;

export type RunToDispatch = InstanceKey & { id: string };

/** The run of a session that may start now, if it is queued. */
export async function findNextInSession(db: Database, sessionId: string): Promise<RunToDispatch | undefined> {
  const [next] = await db.query<RunToDispatch>(sql`
    SELECT id, backend, instance FROM runs WHERE status = 'queued' AND id = (${nextInSession(sql`${sessionId}`)})`);
  return next;
}

/**
 * The queued runs whose job seems to be lost, oldest first. Each is given to one caller only, and is then not due for
 * a while. Runs that no worker serves are left out, because their jobs would pile up in a queue that nobody reads.
 */
export function takeOverdue(db: Database): Promise<RunToDispatch[]> {
  return db.query<RunToDispatch>(sql`
    WITH due AS (
      UPDATE runs SET enqueue_at = ${ENQUEUE_AGAIN_AT} WHERE id IN (
        SELECT id FROM runs WHERE status = 'queued' AND enqueue_at <= now() AND deadline > now()
        ORDER BY enqueue_at LIMIT ${BATCH} FOR NO KEY UPDATE SKIP LOCKED
      ) RETURNING id, backend, instance, created_at
    ) SELECT id, backend, instance FROM due
    WHERE EXISTS (SELECT FROM workers WHERE backend = ANY (backends) OR id IN (SELECT worker_id FROM leases WHERE backend = due.backend))
    ORDER BY created_at`);
}

/** Makes the queued runs of one instance, or of all, overdue at once. */
export async function makeOverdue(db: Database, key?: InstanceKey): Promise<void> {
  const which = key ? sql`backend = ${key.backend} AND instance = ${key.instance}` : sql`true`;
  await db.query(sql`
    UPDATE runs SET enqueue_at = created_at WHERE id IN (
      SELECT id FROM runs WHERE status = 'queued' AND ${which} FOR NO KEY UPDATE SKIP LOCKED
    )`);
}
