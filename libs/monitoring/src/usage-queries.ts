import { type Database, sql } from '@toolgate/store';

/** What one user or backend did in one step of time or, where `at` is null, in all of them. */
export interface Activity {
  name: string;
  at: Date | null;
  calls: number;
  errors: number;
  p50_ms: number | null;
  p95_ms: number | null;
  tokens: number;
}

/** The audit log keeps the name that a user had at the time. Their calls count for them, and not for who has that name now. */
const PRESENT_NAME = sql`CASE WHEN user_name IN (SELECT name FROM former_names) THEN coalesce((
  SELECT users.name FROM former_names AS former JOIN users ON users.id = user_id
  WHERE former.name = user_name AND audit.at >= since AND audit.at < until LIMIT 1), user_name) ELSE user_name END`;

/** From the audit log and the records of usage, which outlive runs. A call counts when it ends. */
export function readActivity(
  db: Database,
  by: 'user' | 'backend',
  since: Date,
  stepS: number,
): Promise<Activity[]> {
  const step = sql`date_bin(make_interval(secs => ${stepS}), at, ${since})`;
  const [ofCalls, ofTokens] = by === 'user' ? [PRESENT_NAME, sql`user_name`] : [sql`backend`, sql`backend`];
  return db.query(sql`
    WITH facts AS (
      SELECT ${ofCalls} COLLATE "C" AS name, ${step} AS at, outcome, 0 AS tokens,
        CASE WHEN outcome IN ('succeeded', 'failed') THEN duration_ms END AS ms
      FROM audit WHERE action = 'call.end' AND at >= ${since}
      UNION ALL SELECT ${ofTokens}, ${step}, NULL, input_tokens + output_tokens, NULL FROM token_usage WHERE at >= ${since}
    )
    SELECT name, at, count(outcome)::int AS calls, sum(tokens)::float8 AS tokens,
      count(*) FILTER (WHERE outcome IN ('failed', 'timed_out', 'lost'))::int AS errors,
      percentile_disc(0.5) WITHIN GROUP (ORDER BY ms) AS p50_ms, percentile_disc(0.95) WITHIN GROUP (ORDER BY ms) AS p95_ms
    FROM facts GROUP BY GROUPING SETS ((name, at), (name)) ORDER BY name, at`);
}

/** The tokens that models used, summed for each user and model. */
export async function readUsage(db: Database, { userName, since }: { userName?: string; since?: Date }) {
  const groups = await db.orm((orm) =>
    orm.tokenUsage.groupBy({
      by: ['userName', 'model'],
      where: { userName, at: { gte: since } },
      orderBy: [{ userName: 'asc' }, { model: 'asc' }],
      _count: true,
      _sum: { inputTokens: true, cachedInputTokens: true, outputTokens: true },
    }),
  );
  return groups.map((group) => ({
    user: group.userName,
    model: group.model,
    runs: group._count,
    input_tokens: group._sum.inputTokens,
    cached_input_tokens: group._sum.cachedInputTokens,
    output_tokens: group._sum.outputTokens,
  }));
}
