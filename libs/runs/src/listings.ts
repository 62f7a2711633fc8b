import type { BackendConfig } from '@toolgate/config';
import { sha256, type Tool } from '@toolgate/core';
import type { InstanceKey } from '@toolgate/queue';
import { type Database, sql } from '@toolgate/store';
import type { Context } from './context.js';
import { Dispatcher } from './dispatcher.js';
import { draftRun, type Origin } from './draft.js';
import { Intake } from './intake.js';
import type { ListMethod } from './methods.js';

/** Time for a worker to be found and to answer, on top of the backend's own start. */
const LISTING_MARGIN_S = 10;

/** The worker's side: the api never starts a process, and learns of tools only from here. */
export async function publishTools(
  db: Database,
  key: InstanceKey,
  fingerprint: string,
  tools: Tool[],
): Promise<void> {
  const text = JSON.stringify(tools);
  await db.query(sql`
    INSERT INTO catalogs (backend, instance, fingerprint, digest, tools)
    VALUES (${key.backend}, ${key.instance}, ${fingerprint}, ${sha256(text)}, ${text})
    ON CONFLICT (backend, instance) DO UPDATE
    SET fingerprint = excluded.fingerprint, digest = excluded.digest, tools = excluded.tools
    WHERE (catalogs.fingerprint, catalogs.digest) <> (excluded.fingerprint, excluded.digest)`);
}

/** The tools as the backend's instances last listed them, if any has. For who has no worker to ask. */
export async function publishedTools(db: Database, backend: BackendConfig): Promise<Tool[] | undefined> {
  const rows = await db.query<{ tools: string }>(
    sql`SELECT DISTINCT ON (digest) tools FROM catalogs WHERE backend = ${backend.name} AND fingerprint = ${backend.fingerprint}`,
  );
  return rows.length === 0 ? undefined : rows.flatMap(({ tools }) => JSON.parse(tools) as Tool[]);
}

/** Commits and sends a run that only asks the backend for a list, which starts it if need be. */
export async function requestListing(
  context: Context,
  origin: Origin,
  backend: BackendConfig,
  method?: ListMethod,
) {
  const draft = { ...draftRun(origin, backend, backend.startupTimeoutS + LISTING_MARGIN_S), method };
  const admission = await new Intake(context).insert(draft);
  if (admission === 'clash' || !('run' in admission)) throw new Error(`The run id ${draft.id} is taken`);
  return {
    queued: admission.run,
    timeoutS: draft.timeoutS,
    dispatch: new Dispatcher(context).dispatch(draft),
  };
}
