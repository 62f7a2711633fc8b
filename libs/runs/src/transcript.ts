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
      SELECT session_id, message_count, ${role}, ${role === 'backend' ? sql`run_id` : sql`NULL`}, ${JSON.stringify(body)}
      FROM numbered
    )`;
}
