import { type Database, sql } from '@toolgate/store';

export interface Usage {
  input_tokens: number;
  cached_input_tokens: number;
  output_tokens: number;
  reasoning_output_tokens: number;
  total_tokens: number;
}

export const noUsage = (): Usage => ({
  input_tokens: 0,
  cached_input_tokens: 0,
  output_tokens: 0,
  reasoning_output_tokens: 0,
  total_tokens: 0,
});

export function addUsage(sum: Usage, more: Usage): void {
  for (const key of Object.keys(sum) as (keyof Usage)[]) sum[key] += more[key];
}

/** `usage` is the run's sum so far. It is kept apart from runs, so that closing a session does not erase what it cost. */
export async function recordUsage(
  db: Database,
  run: { id: string; userId: string; backend: string; model: string },
  usage: Usage,
): Promise<void> {
  if (usage.total_tokens === 0) return;
  await db.persist(() =>
    db.query(sql`
      INSERT INTO token_usage (run_id, user_name, backend, model, input_tokens, cached_input_tokens, output_tokens)
      VALUES (${run.id}, (SELECT name FROM users WHERE id = ${run.userId}), ${run.backend}, ${run.model},
        ${usage.input_tokens}, ${usage.cached_input_tokens}, ${usage.output_tokens})
      ON CONFLICT (run_id) DO UPDATE SET input_tokens = excluded.input_tokens,
        cached_input_tokens = excluded.cached_input_tokens, output_tokens = excluded.output_tokens
      WHERE excluded.input_tokens > token_usage.input_tokens`),
  );
}
