import { type Database, sql } from '@toolgate/store';

/** Every encrypted column whose values last. A value's purpose also tells its row from the others. */
export const SEALED_COLUMNS = [
  { table: sql`secrets`, column: sql`sealed`, purpose: sql`'secret:' || user_id || ':' || name` },
  { table: sql`links`, column: sql`sealed`, purpose: sql`'link:' || token_id` },
  { table: sql`connections`, column: sql`sealed`, purpose: sql`'connection:' || backend || ':' || owner` },
  { table: sql`added_backends`, column: sql`sealed`, purpose: sql`'backend:' || name` },
  { table: sql`oauth_records`, column: sql`sealed`, purpose: sql`id` },
  { table: sql`codex_threads`, column: sql`patch`, purpose: sql`'patch:' || session_id` },
  { table: sql`codex_threads`, column: sql`originals`, purpose: sql`'originals:' || session_id` },
  { table: sql`codex_threads`, column: sql`in_place_patch`, purpose: sql`'in-place:' || session_id` },
];

type SealedColumn = (typeof SEALED_COLUMNS)[number];

/** The purposes of the values that were sealed with another key than the one whose values start with `prefix`. */
export async function listStale(
  db: Database,
  { table, column, purpose }: SealedColumn,
  prefix: string,
): Promise<string[]> {
  const rows = await db.query<{ name: string }>(
    sql`SELECT ${purpose} AS name FROM ${table} WHERE NOT starts_with(${column}, ${prefix})`,
  );
  return rows.map(({ name }) => name);
}

export async function readSealed(
  db: Database,
  { table, column, purpose }: SealedColumn,
  name: string,
): Promise<string | undefined> {
  const [row] = await db.query<{ sealed: string | null }>(
    sql`SELECT ${column} AS sealed FROM ${table} WHERE ${purpose} = ${name}`,
  );
  return row?.sealed ?? undefined;
}

/** Leaves a value alone if a running server has changed it since it was read. */
export async function replaceSealed(
  db: Database,
  { table, column, purpose }: SealedColumn,
  name: string,
  { from, to }: { from: string; to: string },
): Promise<void> {
  await db.query(
    sql`UPDATE ${table} SET ${column} = ${to} WHERE ${purpose} = ${name} AND ${column} = ${from}`,
  );
}
