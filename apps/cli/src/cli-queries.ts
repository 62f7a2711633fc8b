import type { Actor } from '@toolgate/access';
import { type Database, sql } from '@toolgate/store';

/** Reads what one process has noted under a name for the others. */
export async function readAnnouncement(db: Database, name: string): Promise<string | undefined> {
  const [row] = await db.query<{ value: string }>(sql`SELECT value FROM announcements WHERE name = ${name}`);
  return row?.value;
}

export async function writeAnnouncement(db: Database, name: string, value: string): Promise<void> {
  await db.query(
    sql`INSERT INTO announcements VALUES (${name}, ${value}) ON CONFLICT (name) DO UPDATE SET value = excluded.value`,
  );
}

/** The audit record of a backup or a restore, as a statement that these can run on their own connection. */
export const auditStatement = ({ userName, door }: Actor, action: string) =>
  sql`INSERT INTO audit (action, outcome, user_name, door) VALUES (${action}, 'done', ${userName}, ${door})`;
