import { ToolgateError } from '@toolgate/core';
import type { Context } from '@toolgate/runs';
import { readTokensSince } from './team-queries.js';

const DAY_MS = 86_400_000;
/** From this share of their budget on, a user is warned. */
const WARNING_SHARE = 0.8;

/** A user's tokens of the model today. A day begins at midnight UTC. */
export interface Budget {
  limit: number;
  used: number;
  resetsAt: Date;
}

/** Holds each user to `limits.codex_tokens_per_day`. */
export class Budgets {
  constructor(private readonly context: Pick<Context, 'db' | 'config'>) {}

  /** It gives nothing if there is no limit. */
  async of(userId: string): Promise<Budget | undefined> {
    const { db, config } = this.context;
    const limit = config.current.limits.codexTokensPerDay;
    if (limit === undefined) return undefined;
    const midnight = Math.floor(Date.now() / DAY_MS) * DAY_MS;
    const used = await db.persist(() => readTokensSince(db, userId, new Date(midnight)));
    return { limit, used, resetsAt: new Date(midnight + DAY_MS) };
  }

  /** A turn's cost is known only when it has ended. So a turn that begins within the budget is finished, and may overdraw it. */
  async check(userId: string): Promise<void> {
    const budget = await this.of(userId);
    if (!budget || budget.used < budget.limit) return;
    const retryAfterS = Math.ceil((budget.resetsAt.getTime() - Date.now()) / 1000);
    throw new ToolgateError('budget_spent', `Codex was not asked. ${describe(budget)}`, { retryAfterS });
  }
}

export const warningOf = (budget: Budget | undefined) =>
  budget && budget.used >= budget.limit * WARNING_SHARE ? describe(budget) : undefined;

function describe({ used, limit }: Budget): string {
  const figures = `You have used ${used.toLocaleString('en')} of today's ${limit.toLocaleString('en')} Codex tokens.`;
  return used < limit
    ? `${figures} When they are spent, Codex takes no more messages until midnight UTC.`
    : `${figures} Wait until midnight UTC, or ask the gateway's admin to raise limits.codex_tokens_per_day.`;
}
