import { type Escalation, newId, pause } from '@toolgate/core';
import { sql } from '@toolgate/store';
import type { Claim } from '../claims.js';
import type { Context } from '../context.js';

/** A person is answering, so a wake-up would gain nothing. */
const POLL_MS = 300;

/**
 * Asks the admins whether a running agent may leave its sandbox, and waits for their answer. The run's own
 * timeout goes on meanwhile. `report` is told each state that the request reaches.
 */
export async function escalate(
  { db, config }: Context,
  { run, fence }: Claim,
  { kind, request }: Escalation,
  withdrawn: AbortSignal,
  report: (state: { approval_id: string; kind: string; status: string }) => void,
): Promise<boolean> {
  const id = newId('apr');
  await db.query(sql`
    WITH asked AS (
      INSERT INTO approvals (id, run_id, kind, request, admins_only, expires_at)
      SELECT ${id}, id, ${kind}, ${JSON.stringify(request)}, true,
        least(deadline, now() + make_interval(secs => ${config.current.approvals.expiresS}))
      FROM runs WHERE id = ${run.id} AND status = 'running' AND ${fence} RETURNING run_id
    )
    INSERT INTO audit (action, outcome, user_name, token_id, door, backend, tool, run_id, detail)
    SELECT 'approval.request', 'awaiting_approval', ${run.user.name}, token_id, door, backend, tool, id,
      ${JSON.stringify({ approval_id: id, kind })} FROM runs JOIN asked ON run_id = id`);
  report({ approval_id: id, kind, status: 'awaiting_approval' });

  for (;;) {
    await pause(POLL_MS, withdrawn);
    // Closing the request and reading it are one step, so that an approval is either obeyed or refused to its giver.
    const [row] = await db.persist(() =>
      db.query<{ decision: string | null }>(sql`
        WITH closed AS (
          UPDATE approvals SET decision = ${withdrawn.aborted ? 'withdrawn' : 'expired'}
          WHERE id = ${id} AND decision IS NULL AND (${withdrawn.aborted} OR expires_at <= now()) RETURNING decision
        ) SELECT coalesce((SELECT decision FROM closed), decision) AS decision FROM approvals WHERE id = ${id}`),
    );
    if (row?.decision === null) continue;
    const status = row?.decision ?? 'withdrawn';
    report({ approval_id: id, kind, status });
    return status === 'approved' && !withdrawn.aborted;
  }
}
