import { type Database, sql } from '@toolgate/store';
import { type Actor, writeAudit } from './audit.js';
import type { Cipher } from './cipher.js';

/** Every encrypted column. A value's purpose also tells its row from the others. */
const SEALED = [
  { table: sql`secrets`, column: sql`sealed`, purpose: sql`'secret:' || user_id || ':' || name` },
  { table: sql`links`, column: sql`sealed`, purpose: sql`'link:' || token_id` },
  { table: sql`oauth_records`, column: sql`sealed`, purpose: sql`id` },
  { table: sql`codex_threads`, column: sql`patch`, purpose: sql`'patch:' || session_id` },
  { table: sql`codex_threads`, column: sql`originals`, purpose: sql`'originals:' || session_id` },
  { table: sql`codex_threads`, column: sql`in_place_patch`, purpose: sql`'in-place:' || session_id` },
];

/**
 * Encrypts under the current key all that the old one sealed. It is safe beside running servers that know
 * both keys, and may be repeated. What neither key opens is counted, and left as it is.
 */
export async function reseal(db: Database, cipher: Cipher, actor: Actor) {
  const counts = { resealed: 0, unreadable: 0 };
  for (const { table, column, purpose } of SEALED) {
    const isStale = sql`NOT starts_with(${column}, ${cipher.prefix})`;
    const rows = await db.query<{ name: string }>(
      sql`SELECT ${purpose} AS name FROM ${table} WHERE ${isStale}`,
    );
    // One at a time, since a patch can be 32 MiB.
    for (const { name } of rows) {
      const [row] = await db.query<{ sealed: string }>(
        sql`SELECT ${column} AS sealed FROM ${table} WHERE ${purpose} = ${name} AND ${isStale}`,
      );
      if (!row) continue;
      if (!cipher.canOpen(row.sealed)) {
        counts.unreadable++;
        continue;
      }
      await db.query(sql`
        UPDATE ${table} SET ${column} = ${cipher.seal(cipher.open(row.sealed, name), name)}
        WHERE ${purpose} = ${name} AND ${column} = ${row.sealed}`);
      counts.resealed++;
    }
  }
  await db.orm((orm) => writeAudit(orm, actor, { action: 'secret.rotate', outcome: 'done', detail: counts }));
  return counts;
}
