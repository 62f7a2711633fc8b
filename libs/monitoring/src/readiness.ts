import { unlessAborted } from '@toolgate/core';
import type { Context } from '@toolgate/runs';

const PROBE_MS = 2000;

export interface Readiness {
  status: 'ok' | 'unavailable';
  database: 'ok' | 'away';
  queue: 'ok' | 'away';
  detail?: string;
  code?: 'database_away' | 'queue_away' | 'stopping';
}

/** The body of `/readyz`, for an api and a worker alike. */
export async function checkReadiness({ db, broker }: Context, stopping: boolean): Promise<Readiness> {
  const probe = (ping: Promise<void>) =>
    unlessAborted(ping, AbortSignal.timeout(PROBE_MS)).then(
      () => 'ok' as const,
      () => 'away' as const,
    );
  const [database, queue] = await Promise.all([probe(db.ping()), probe(broker.ping())]);
  const parts = { status: 'unavailable', database, queue } as const;
  if (database === 'away') return { ...parts, code: 'database_away', detail: 'Postgres does not answer.' };
  if (queue === 'away') return { ...parts, code: 'queue_away', detail: 'Redis does not answer.' };
  if (stopping) return { ...parts, code: 'stopping', detail: 'This process is shutting down.' };
  return { ...parts, status: 'ok' };
}
