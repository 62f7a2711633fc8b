import type { Escalation } from '@toolgate/core';
import { type Database, sql } from '@toolgate/store';
import type { Claim } from '../execute/claims.js';

/** Stores an agent's request with its audit record, provided that the claim still holds. It expires with its run at the latest. */
export async function insertEscalation(
  db: Database,
  { run, fence }: Claim,
  { id, kind, request, expiresS }: Escalation & { id: string; expiresS: number },
): Promise<void> {
  await db.query(sql`
    WITH asked AS (
      INSERT INTO approvals (id, run_id, kind, request, admins_only, expires_at)
      SELECT ${id}, id, ${kind}, ${JSON.stringify(request)}, true,
        least(deadline, now() + make_interval(secs => ${expiresS}))
      FROM runs WHERE id = ${run.id} AND status = 'running' AND ${fence} RETURNING run_id
    )
    INSERT INTO audit (action, outcome, user_name, token_id, door, backend, tool, run_id, detail)
    SELECT 'approval.request', 'awaiting_approval', ${run.user.name}, token_id, door, backend, tool, id,
      ${JSON.stringify({ approval_id: id, kind })} FROM runs JOIN asked ON run_id = id`);
}

/**
 * The decision on a request, or null while it waits. A request that is withdrawn or has expired is closed in the same
 * statement, so an approval is either obeyed or is refused to the admin who gave it.
 */
export async function settleEscalation(
  db: Database,
  id: string,
  isWithdrawn: boolean,
): Promise<string | null> {
  const [row] = await db.query<{ decision: string | null }>(sql`
    WITH closed AS (
      UPDATE approvals SET decision = ${isWithdrawn ? 'withdrawn' : 'expired'}
      WHERE id = ${id} AND decision IS NULL AND (${isWithdrawn} OR expires_at <= now()) RETURNING decision
    ) SELECT coalesce((SELECT decision FROM closed), decision) AS decision FROM approvals WHERE id = ${id}`);
  return row ? row.decision : 'withdrawn';
}
