// A 2025 client cancels with a notification that names its request. Since revision 2026-07-28 it closes the stream.
import { hasCode, hasEnded, type Run } from '@toolgate/core';
import type { McpRequestContext } from '../request-context.js';
import { restoreLongIds } from './messages.js';

/** The key by which a cancellation finds its run. A 2026 client without a session gets none, since its request ids could be another client's too. */
export const referenceOf = ({ isModern, session }: McpRequestContext, requestId: unknown) =>
  isModern ? undefined : restoreLongIds(JSON.stringify([session, requestId]));

export async function cancelRequest(incoming: McpRequestContext, requestId: unknown): Promise<void> {
  const { caller, services } = incoming;
  const reference = referenceOf(incoming, requestId);
  const run = reference !== undefined && (await services.runs.findUnfinished(caller, reference));
  if (run) await services.runs.cancel(run, caller.user.name);
}

/**
 * To be called when a request stops waiting for its run. If the request is answered now, it can no longer be cancelled:
 * some clients send a cancellation after every call, and "still running" has told the model that the run goes on.
 */
export async function endRequest(
  { isModern, hangUp, caller, services }: McpRequestContext,
  run: Run,
): Promise<void> {
  if (hasEnded(run)) return;
  if (isModern && hangUp.aborted) await services.runs.cancel(run, caller.user.name);
  // An outage must not keep the caller from learning the run's id.
  if (!isModern && !hangUp.aborted)
    await services.runs.dropReference(run).catch((error: unknown) => {
      if (!hasCode(error, 'database_away')) throw error;
    });
}
