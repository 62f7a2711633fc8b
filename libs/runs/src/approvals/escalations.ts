import { type Escalation, newId, pause } from '@toolgate/core';
import type { Claim } from '../execute/claims.js';
import type { Context } from '../context.js';
import { insertEscalation, settleEscalation } from './escalation-queries.js';

/** A person takes far longer than this to answer, so polling is as good as a wake-up. */
const POLL_MS = 300;

/**
 * Asks the admins whether a running agent may leave its sandbox, and waits for their answer. The run's own
 * timeout goes on meanwhile. `report` is told each state that the request reaches.
 */
export async function escalate(
  { db, config }: Context,
  claim: Claim,
  { kind, request }: Escalation,
  withdrawn: AbortSignal,
  report: (state: { approval_id: string; kind: string; status: string }) => void,
): Promise<boolean> {
  const id = newId('apr');
  await insertEscalation(db, claim, { id, kind, request, expiresS: config.current.approvals.expiresS });
  report({ approval_id: id, kind, status: 'awaiting_approval' });

  for (;;) {
    await pause(POLL_MS, withdrawn);
    const status = await db.persist(() => settleEscalation(db, id, withdrawn.aborted));
    if (status === null) continue;
    report({ approval_id: id, kind, status });
    return status === 'approved' && !withdrawn.aborted;
  }
}
