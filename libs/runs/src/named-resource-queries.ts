// A result may link to a resource that no list has. These rows say which backend gave a user that link, for as long as its run is kept.
import { sha256 } from '@toolgate/core';
import { type Database, sql } from '@toolgate/store';

/** A step of the statement that ends a run. The rows are written in one order, so that two runs cannot deadlock. */
export const noteNamedResources = (uris: string[]) => sql`
  INSERT INTO named_resources (user_id, uri_hash, backend, run_id)
  SELECT user_id, uri_hash, backend, id FROM ended, unnest(${uris.map(sha256)}::text[]) AS uri_hash ORDER BY uri_hash
  ON CONFLICT (user_id, uri_hash, backend) DO UPDATE SET run_id = excluded.run_id, named_at = now()`;

/** The backends that have named this URI to this user, the latest first. */
export async function findNamers(db: Database, userId: string, uri: string): Promise<string[]> {
  const rows = await db.query<{ backend: string }>(sql`
    SELECT backend FROM named_resources WHERE user_id = ${userId} AND uri_hash = ${sha256(uri)} ORDER BY named_at DESC`);
  return rows.map(({ backend }) => backend);
}
