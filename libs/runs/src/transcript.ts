import { type Outcome, resultText } from '@toolgate/core';
import { type Sql, sql } from '@toolgate/store';

export interface MessageBody {
  text: string;
  structured: unknown;
  isError: boolean;
}

export function userMessage(text: string): MessageBody {
  return { text, structured: null, isError: false };
}

export function replyMessage(outcome: Outcome): MessageBody {
  if ('error' in outcome) return { text: outcome.error.message, structured: null, isError: true };
  const { result } = outcome;
  return {
    text: resultText(result),
    structured: result.structuredContent ?? null,
    isError: result.isError === true,
  };
}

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

/** A call's place in a session. With a `label`, the call opens it. */
export interface Conversation {
  id: string;
  message: string;
  label?: string;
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
