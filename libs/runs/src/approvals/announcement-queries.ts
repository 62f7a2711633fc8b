import { type Database, sql } from '@toolgate/store';
import { type Approval, PENDING } from './approval-queries.js';

/** Each try waits twice as long as the last. The first pause is longer than a try can take. */
const RETRY = { times: 5, firstS: 6 };
const BATCH = 20;

/** All that the webhook learns. It holds no argument, since a notification service is not trusted with those. */
export type Notice = Pick<
  Approval,
  'id' | 'kind' | 'runId' | 'user' | 'backend' | 'tool' | 'adminsOnly' | 'expiresAt'
>;

/** The requests that are due to be announced. Each goes to one process, and comes due again unless it is marked as announced. */
export function takeDueNotices(db: Database): Promise<Notice[]> {
  return db.query<Notice>(sql`
    UPDATE approvals SET announcements = announcements + 1,
      announce_at = now() + make_interval(secs => ${RETRY.firstS} * 2 ^ announcements)
    FROM runs JOIN users ON users.id = user_id
    WHERE runs.id = run_id AND approvals.id IN (
      SELECT approvals.id FROM approvals JOIN runs ON runs.id = run_id
      WHERE ${PENDING} AND announce_at <= now() AND announcements < ${RETRY.times}
      LIMIT ${BATCH} FOR NO KEY UPDATE OF approvals SKIP LOCKED
    ) RETURNING approvals.id, kind, run_id AS "runId", users.name AS "user", backend, tool,
      admins_only AS "adminsOnly", expires_at AS "expiresAt"`);
}

export async function markAnnounced(db: Database, id: string): Promise<void> {
  await db.query(sql`UPDATE approvals SET announce_at = NULL WHERE id = ${id}`);
}

/** A pinned backend whose changes wait for an admin. `notice` names them, as JSON. */
export interface ChangeNotice {
  backend: string;
  notice: string;
}

/** As `takeDueNotices`, for those backends. */
export function takeDueChanges(db: Database): Promise<ChangeNotice[]> {
  return db.query<ChangeNotice>(sql`
    UPDATE pinned_backends SET announcements = announcements + 1,
      announce_at = now() + make_interval(secs => ${RETRY.firstS} * 2 ^ announcements)
    WHERE announce_at <= now() AND announcements < ${RETRY.times} RETURNING backend, notice`);
}

/** A change that has come meanwhile has set the count of tries back, and stays due. */
export async function markChangeAnnounced(db: Database, backend: string): Promise<void> {
  await db.query(
    sql`UPDATE pinned_backends SET announce_at = NULL WHERE backend = ${backend} AND announcements > 0`,
  );
}
