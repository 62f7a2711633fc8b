// A 2025 client cancels with a notification that names its request. Since revision 2026-07-28 it closes the stream.
import type { Run } from '@toolgate/core';
import type { McpRequestContext } from '../request-context.js';

/** The key by which a cancellation finds its run. A 2026 client without a session gets none, since its request ids could be another client's too. */
export const referenceOf = ({ isModern, session }: McpRequestContext, requestId: unknown) =>
  isModern ? undefined : JSON.stringify([session, requestId]);

export async function cancelRequest(incoming: McpRequestContext, requestId: unknown): Promise<void> {
  const { caller, services } = incoming;
  const reference = referenceOf(incoming, requestId);
  const run = reference !== undefined && (await services.runs.findUnfinished(caller, reference));
  if (run) await services.runs.cancel(run, caller.user.name);
}

export async function cancelIfHungUp(
  { isModern, hangUp, caller, services }: McpRequestContext,
  run: Run,
): Promise<void> {
  if (isModern && hangUp.aborted) await services.runs.cancel(run, caller.user.name);
}
