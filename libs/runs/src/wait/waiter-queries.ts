import { type Database, sql } from '@toolgate/store';
import { UNFINISHED } from '../run-queries.js';

/** Adds this process to those that are woken when the run ends. It gives false if the run has already ended. */
export async function addWaiter(db: Database, runId: string): Promise<boolean> {
  const rows = await db.query(sql`
    UPDATE runs SET waiters = array_append(array_remove(waiters, ${db.processId}), ${db.processId})
    WHERE id = ${runId} AND ${UNFINISHED} RETURNING id`);
  return rows.length > 0;
}

/** Of these runs, the ones that have ended or have been deleted. */
export async function findEnded(db: Database, ids: string[]): Promise<string[]> {
  const rows = await db.query<{ id: string }>(sql`
    SELECT unnest(${ids}::text[]) AS id EXCEPT SELECT id FROM runs WHERE id = ANY (${ids}) AND ${UNFINISHED}`);
  return rows.map(({ id }) => id);
}
