import { newId } from '@toolgate/core';
import { type Database, sql } from '@toolgate/store';

/** Does nothing if there is a user of that name. It is plain SQL, so that a command need not load Prisma to start. */
export async function insertAdmin(db: Database, name: string): Promise<void> {
  await db.query(sql`
    INSERT INTO users (id, name, admin, allow) VALUES (${newId('usr')}, ${name}, true, '{}')
    ON CONFLICT (name) DO NOTHING`);
}
