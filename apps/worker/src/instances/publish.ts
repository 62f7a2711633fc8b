import { type Pins, storeOffering } from '@toolgate/catalog';
import type { BackendConfig } from '@toolgate/config';
import type { Offering } from '@toolgate/core';
import type { Context } from '@toolgate/runs';

/** Stores what an instance offers. A baseline comes first, so that no reader finds a pinned list without one. */
export async function publish(
  { db, log }: Context,
  pins: Pins,
  backend: BackendConfig,
  { instance, userName }: { instance: string; userName: string },
  offering: Offering,
): Promise<void> {
  const { name, fingerprint, pinsTools } = backend;
  if (pinsTools) await pins.ensureBaseline(backend, offering, userName);
  await storeOffering(db, { backend: name, instance }, fingerprint, offering);
  if (pinsTools && (await pins.reportChanges(backend, offering, userName)))
    log.warn({ backend: name }, 'changed tools wait for an admin');
}
