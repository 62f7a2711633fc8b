import type { Outcome } from '@toolgate/core';
import type { Stores } from '../context.js';
import { inOrderOf } from '../run-queries.js';
import { type Ending, type EndingOptions, storeEndings, toEnding } from './ending-queries.js';

/** Every run ends here, whoever ends it, except in a restore. It wakes those who wait, and says of each run whether it was ended. */
export async function endRuns(
  { db, broker, log, metrics }: Stores,
  endings: Ending[],
  options: EndingOptions,
): Promise<boolean[]> {
  const rows = await storeEndings(db, endings, options);
  const woken = rows.map(({ id, waiters }) => broker.wake(waiters, id, 'ended'));
  for (const { id, status, backend, tool, door, ms } of rows) {
    if (tool === null) continue;
    log.info({ run_id: id, backend, tool, status, duration_ms: ms }, 'run ended');
    metrics?.calls.inc({ backend, tool, door, status });
    metrics?.latency.observe({ backend }, ms / 1000);
  }
  await Promise.all(woken);
  return inOrderOf(
    endings.map(({ row }) => row.run_id),
    rows,
  ).map(Boolean);
}

export async function endRun(
  context: Stores,
  run: { id: string; sessionId: string | null },
  outcome: Outcome,
  { by, ...options }: EndingOptions & { by?: string } = {},
): Promise<boolean> {
  const [ended = false] = await endRuns(context, [toEnding(run, outcome, { by })], options);
  return ended;
}

export function timedOut(run: { backend: string; started: boolean }): Outcome {
  const message = run.started
    ? `The call to ${run.backend} timed out and was stopped; it may have done part of its work. To give it longer, raise timeout_s.`
    : `The call timed out before ${run.backend} could start it, so nothing was done: the backend was busy or starting, or no worker serves it. Try again, with a larger timeout_s.`;
  return { error: { code: 'timed_out', message } };
}
