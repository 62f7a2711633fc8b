import { parseJson } from '@toolgate/core';
import { type Database, type Sql, sql } from '@toolgate/store';
import { type Conversation, type Message, type MessageBody, userMessage } from './transcript.js';

/**
 * The parts of a WITH clause that add a message to a transcript, so that it commits with the change to
 * its run. `source` names a relation with the columns `session_id` and `id`, the run's.
 */
export function appendMessage(source: Sql, role: 'user' | 'backend', body: MessageBody): Sql {
  return sql`
    numbered AS (
      UPDATE sessions SET message_count = message_count + 1 FROM ${source} AS source
      WHERE sessions.id = source.session_id
      RETURNING source.session_id, message_count, source.id AS run_id
    ), appended AS (
      INSERT INTO messages (session_id, id, role, run_id, body)
      SELECT session_id, message_count, ${role}, run_id, ${JSON.stringify(body)}
      FROM numbered
    )`;
}

/** Like `appendMessage`, for the message with which the run in the relation `inserted` begins. */
export function openingMessage({ message, label }: Conversation, userId: string): Sql {
  if (label === undefined) return appendMessage(sql`inserted`, 'user', userMessage(message));
  return sql`
    opened AS (
      INSERT INTO sessions (id, user_id, backend, label, message_count)
      SELECT session_id, ${userId}, backend, ${label}, 1 FROM inserted
    ), appended AS (
      INSERT INTO messages (session_id, id, role, run_id, body)
      SELECT session_id, 1, 'user', id, ${JSON.stringify(userMessage(message))} FROM inserted
    )`;
}

/** Adds a message that belongs to no run. */
export async function insertMessage(
  db: Database,
  sessionId: string,
  role: 'user' | 'backend',
  body: MessageBody,
): Promise<void> {
  const source = sql`(SELECT ${sessionId}::text AS session_id, NULL::text AS id)`;
  await db.query(sql`WITH ${appendMessage(source, role, body)} SELECT`);
}

/** The messages after the one numbered `since`, in order. */
export async function readMessages(db: Database, sessionId: string, since: number): Promise<Message[]> {
  const rows = await db.orm((orm) =>
    orm.message.findMany({ where: { sessionId, id: { gt: since } }, orderBy: { id: 'asc' } }),
  );
  return rows.map(({ id, role, runId, body, createdAt }) => ({
    id,
    role,
    runId,
    createdAt,
    ...(parseJson(body) as MessageBody),
  }));
}
