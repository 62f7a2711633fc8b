import { type Database, sql } from '@toolgate/store';

/** What one user did in one step of time or, where `at` is null, in all of them. */
export interface Activity {
  user: string;
  at: Date | null;
  calls: number;
  errors: number;
  p50_ms: number | null;
  p95_ms: number | null;
  tokens: number;
}

/** From the audit log and the records of usage, which outlive runs. A call counts when it ends. */
export function readActivity(db: Database, since: Date, stepS: number): Promise<Activity[]> {
  const step = sql`date_bin(make_interval(secs => ${stepS}), at, ${since})`;
  return db.query(sql`
    WITH facts AS (
      SELECT user_name, ${step} AS at, outcome, 0 AS tokens,
        CASE WHEN outcome IN ('succeeded', 'failed') THEN duration_ms END AS ms
      FROM audit WHERE action = 'call.end' AND at >= ${since}
      UNION ALL SELECT user_name, ${step}, NULL, input_tokens + output_tokens, NULL FROM token_usage WHERE at >= ${since}
    )
    SELECT user_name AS "user", at, count(outcome)::int AS calls, sum(tokens)::float8 AS tokens,
      count(*) FILTER (WHERE outcome IN ('failed', 'timed_out', 'lost'))::int AS errors,
      percentile_disc(0.5) WITHIN GROUP (ORDER BY ms) AS p50_ms, percentile_disc(0.95) WITHIN GROUP (ORDER BY ms) AS p95_ms
    FROM facts GROUP BY GROUPING SETS ((user_name, at), (user_name)) ORDER BY user_name, at`);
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
