import { type Database, sql } from './database.js';

/** Names the last client metadata document that an api could not fetch. It is empty once one could be. */
export const DOCUMENT_FAILURE = 'client_document_failure';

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
