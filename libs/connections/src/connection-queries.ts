import { type Database, type Orm, sql } from '@toolgate/store';

export type Status = 'none' | 'connected' | 'expired' | 'needs_scope';

/** Names one row. `server` must match too, or the row is of a server that the backend no longer leads to. */
export interface Key {
  backend: string;
  owner: string;
  server: string;
}

export interface Row {
  status: Status;
  challenge: string | null;
  accountId: string | null;
  sealed: string | null;
}

export const purposeOf = ({ backend, owner }: Omit<Key, 'server'>) => `connection:${backend}:${owner}`;

const named = ({ backend, owner, server }: Key) =>
  sql`backend = ${backend} AND owner = ${owner} AND server = ${server}`;

export async function readConnection(db: Database, key: Key): Promise<Row | undefined> {
  const [row] = await db.prepared<Row>(
    sql`SELECT status, challenge, account_id AS "accountId", sealed FROM connections WHERE ${named(key)}`,
  );
  return row;
}

/** Notes that the server has asked for an account. One that was connected meanwhile, or to an earlier url, is kept. */
export async function noteChallenge(
  db: Database,
  { backend, owner, server }: Key,
  challenge: string,
): Promise<void> {
  await db.query(sql`
    INSERT INTO connections AS known (backend, owner, server, status, challenge) VALUES (${backend}, ${owner}, ${server}, 'none', ${challenge})
    ON CONFLICT (backend, owner) DO UPDATE SET challenge = excluded.challenge,
      server = CASE WHEN known.status = 'none' THEN excluded.server ELSE known.server END`);
}

/** What the server said to any owner, at best to one who has no account. */
export async function readAnyChallenge(db: Database, { backend, server }: Key): Promise<string | undefined> {
  const [row] = await db.query<{ challenge: string }>(sql`
    SELECT challenge FROM connections WHERE backend = ${backend} AND server = ${server} AND challenge IS NOT NULL
    ORDER BY status = 'none' DESC, status = 'needs_scope' LIMIT 1`);
  return row?.challenge;
}

/** Changes nothing if another account has been connected meanwhile. */
export async function setStatus(
  db: Database,
  key: Key,
  accountId: string,
  status: Status,
  challenge?: string,
): Promise<void> {
  await db.query(sql`
    UPDATE connections SET status = ${status}, challenge = coalesce(${challenge ?? null}, challenge)
    WHERE ${named(key)} AND account_id = ${accountId}`);
}

/** Says whether this worker may refresh the tokens. It may if no other is at it, or if that one has left the roster. */
export async function takeRefresh(db: Database, key: Key, workerId: string): Promise<boolean> {
  const taken = await db.query(sql`
    UPDATE connections SET refresher = ${workerId}
    WHERE ${named(key)} AND (refresher IS NULL OR refresher = ${workerId} OR NOT EXISTS (SELECT FROM workers WHERE id = refresher))
    RETURNING 1`);
  return taken.length > 0;
}

export async function endRefresh(db: Database, key: Key, workerId: string): Promise<void> {
  await db.query(
    sql`UPDATE connections SET refresher = NULL WHERE ${named(key)} AND refresher = ${workerId}`,
  );
}

/** Says whether the account is still the one that is connected. Only then are its new tokens stored. */
export async function storeTokens(
  db: Database,
  key: Key,
  accountId: string,
  sealed: string,
): Promise<boolean> {
  const stored = await db.query(
    sql`UPDATE connections SET sealed = ${sealed} WHERE ${named(key)} AND account_id = ${accountId} RETURNING 1`,
  );
  return stored.length > 0;
}

/** Locks the row until the transaction ends, and gives the tokens that are about to be replaced. */
export async function lockTokens(
  orm: Orm,
  { backend, owner }: Omit<Key, 'server'>,
): Promise<string | undefined> {
  const [row] = await orm.$queryRaw<{ sealed: string | null }[]>(
    sql`SELECT sealed FROM connections WHERE backend = ${backend} AND owner = ${owner} FOR UPDATE`,
  );
  return row?.sealed ?? undefined;
}

/** What one account was offered must not be shown for the next. A stateless backend's list is that of its shared account. */
export async function forgetLists(orm: Orm, { backend, owner }: Omit<Key, 'server'>): Promise<void> {
  await orm.catalog.deleteMany({
    where: { backend, instance: { in: owner === 'shared' ? [owner, 'stateless'] : [owner] } },
  });
}
