import { UNFINISHED } from '@toolgate/runs';
import { type Database, type Orm, sql } from '@toolgate/store';

export async function readTokensSince(db: Database, userId: string, since: Date): Promise<number> {
  const [row] = await db.query<{ tokens: number | null }>(sql`
    SELECT sum(input_tokens + output_tokens)::float8 AS tokens FROM token_usage
    WHERE at >= ${since} AND user_name = (SELECT name FROM users WHERE id = ${userId})`);
  return row?.tokens ?? 0;
}

export function findUnfinishedCalls(db: Database, userId: string): Promise<{ id: string }[]> {
  return db.query(sql`SELECT id FROM runs WHERE user_id = ${userId} AND tool IS NOT NULL AND ${UNFINISHED}`);
}

/** A value that changes whenever a user is renamed or removed. */
export async function readNamesVersion(db: Database): Promise<number> {
  const [row] = await db.query<{ count: number }>(sql`SELECT count(*)::int FROM former_names`);
  return row?.count ?? 0;
}

/** Whether a live worker holds an instance of this user's. */
export async function hasProcesses(db: Database, userId: string): Promise<boolean> {
  const rows = await db.query(sql`
    SELECT FROM leases JOIN workers ON workers.id = worker_id WHERE instance = ${userId} AND expires_at > now() LIMIT 1`);
  return rows.length > 0;
}

export interface FolderOwner {
  id: string;
  name: string;
  isRemoved: boolean;
  /** The names that they had before, each with when they lost it, in seconds. */
  formerNames: { name: string; until: number }[];
  /** Whether a process may still be writing under their former name. */
  isBusy: boolean;
}

/**
 * Every user, also those who were removed. Until the transaction ends, no other process gets an answer, so only one
 * at a time moves folders.
 */
export async function lockFolderOwners(orm: Orm): Promise<FolderOwner[]> {
  await orm.$executeRaw`SELECT pg_advisory_xact_lock(hashtext('toolgate user folders'))`;
  return orm.$queryRaw<FolderOwner[]>(sql`
    SELECT id, name, removed_at IS NOT NULL AS "isRemoved",
      coalesce((SELECT json_agg(json_build_object('name', name, 'until', extract(epoch FROM until)))
        FROM former_names WHERE user_id = users.id), '[]') AS "formerNames",
      EXISTS (SELECT FROM leases JOIN workers ON workers.id = worker_id WHERE instance = users.id AND expires_at > now()
        AND leases.since < (SELECT max(until) FROM former_names WHERE user_id = users.id)) AS "isBusy"
    FROM users`);
}
