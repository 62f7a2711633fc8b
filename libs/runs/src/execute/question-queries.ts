import { type JsonObject, parseJson } from '@toolgate/core';
import { type Database, sql } from '@toolgate/store';
import { UNFINISHED } from '../run-queries.js';

/** What a backend asks of a run's caller, such as an elicitation. It is stored as an event of the type `ask`. */
export interface Question {
  ask_id: string;
  /** The server's own name for it, if it gave one. */
  key?: string;
  method: string;
  params: JsonObject;
}

/** Oldest first. */
export async function findUnanswered(db: Database, runId: string): Promise<Question[]> {
  const rows = await db.query<{ data: string; answered: string[] }>(sql`
    SELECT data, ARRAY(SELECT ask_id FROM run_answers WHERE run_id = ${runId}) AS answered
    FROM run_events WHERE run_id = ${runId} AND type = 'ask' ORDER BY id`);
  return rows
    .map(({ data }) => parseJson(data) as Question)
    .filter(({ ask_id }) => !rows[0]?.answered.includes(ask_id));
}

/** Stores only the first answer to a question, and only while its run is unfinished. */
export async function insertAnswer(
  db: Database,
  runId: string,
  askId: string,
  answer: unknown,
): Promise<void> {
  await db.query(sql`
    INSERT INTO run_answers (run_id, ask_id, body)
    SELECT id, ${askId}, ${JSON.stringify(answer ?? null)} FROM runs WHERE id = ${runId} AND ${UNFINISHED}
    ON CONFLICT DO NOTHING`);
}

export async function findAnswer(
  db: Database,
  runId: string,
  askId: string,
): Promise<{ value: unknown } | undefined> {
  const [row] = await db.query<{ body: string }>(
    sql`SELECT body FROM run_answers WHERE run_id = ${runId} AND ask_id = ${askId}`,
  );
  return row && { value: parseJson(row.body) };
}
