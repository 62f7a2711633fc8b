// A 2025 client cancels with a notification that names its request. Since revision 2026-07-28 it closes the stream.
import type { Run } from '@toolgate/core';
import type { Visit } from './visit.js';

/** By which a notification finds its run. With no session, a later client's request ids do not tell it from another. */
export const referenceOf = ({ isModern, session }: Visit, requestId: unknown) =>
  isModern ? undefined : JSON.stringify([session, requestId]);

export async function cancelRequest(visit: Visit, requestId: unknown): Promise<void> {
  const { caller, services } = visit;
  const reference = referenceOf(visit, requestId);
  const run = reference !== undefined && (await services.runs.findUnfinished(caller, reference));
  if (run) await services.runs.cancel(run, caller.user.name);
}

export async function cancelIfHungUp({ isModern, hangUp, caller, services }: Visit, run: Run): Promise<void> {
  if (isModern && hangUp.aborted) await services.runs.cancel(run, caller.user.name);
}
