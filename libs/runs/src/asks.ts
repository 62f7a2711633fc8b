import { type JsonObject, pause, type Run } from '@toolgate/core';
import { type Database, sql } from '@toolgate/store';
import { UNFINISHED } from './rows.js';

/** A person is answering, so a wake-up would gain nothing. */
const POLL_MS = 200;

/** What a backend asks of a run's caller, such as an elicitation. It travels as an event of the type `ask`. */
export interface Ask {
  ask_id: string;
  method: string;
  params: JsonObject;
}

/** The way back, from whichever api the caller answers at to the worker that has the run. */
export class Asks {
  constructor(private readonly db: Database) {}

  async unanswered(run: Run): Promise<Ask[]> {
    const rows = await this.db.query<{ data: string; answered: string[] }>(sql`
      SELECT data, ARRAY(SELECT ask_id FROM run_answers WHERE run_id = ${run.id}) AS answered
      FROM run_events WHERE run_id = ${run.id} AND type = 'ask' ORDER BY id`);
    return rows
      .map(({ data }) => JSON.parse(data) as Ask)
      .filter(({ ask_id }) => !rows[0]?.answered.includes(ask_id));
  }

  /** Only an open question takes an answer, and only its first. */
  async answer(run: Run, askId: string, answer: unknown): Promise<void> {
    if (!(await this.unanswered(run)).some(({ ask_id }) => ask_id === askId)) return;
    await this.db.query(sql`
      INSERT INTO run_answers (run_id, ask_id, body)
      SELECT id, ${askId}, ${JSON.stringify(answer ?? null)} FROM runs WHERE id = ${run.id} AND ${UNFINISHED}
      ON CONFLICT DO NOTHING`);
  }

  async awaitAnswer(runId: string, askId: string, signal: AbortSignal): Promise<unknown> {
    for (;;) {
      signal.throwIfAborted();
      const [row] = await this.db.persist(() =>
        this.db.query<{ body: string }>(
          sql`SELECT body FROM run_answers WHERE run_id = ${runId} AND ask_id = ${askId}`,
        ),
      );
      if (row) return JSON.parse(row.body);
      await pause(POLL_MS, signal);
    }
  }
}
