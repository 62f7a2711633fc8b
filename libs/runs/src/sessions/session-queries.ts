import { newId, printable } from '@toolgate/core';
import { type Database, sql } from '@toolgate/store';
import { UNFINISHED } from '../run-queries.js';

export interface Session {
  id: string;
  backend: string;
  label: string;
  archived: boolean;
  createdAt: Date;
}

export function insertSession(
  db: Database,
  fields: { userId: string; backend: string; label: string },
): Promise<Session> {
  return db.orm((orm) => orm.session.create({ data: { id: newId('ses'), ...fields } }));
}

/** Finds only the user's own session, and never one that a backend keeps for itself under a parent. */
export function findSession(
  db: Database,
  userId: string,
  backend: string,
  id: string,
): Promise<Session | null> {
  const where = { id: printable(id), backend: printable(backend), userId, parentId: null };
  return db.orm((orm) => orm.session.findFirst({ where }));
}

export function findUnfinishedRuns(db: Database, sessionId: string): Promise<{ id: string }[]> {
  return db.query(sql`SELECT id FROM runs WHERE session_id = ${sessionId} AND ${UNFINISHED}`);
}

/** Its transcript and its runs go with it. */
export async function deleteSession(db: Database, id: string): Promise<boolean> {
  const { count } = await db.orm((orm) => orm.session.deleteMany({ where: { id } }));
  return count > 0;
}
