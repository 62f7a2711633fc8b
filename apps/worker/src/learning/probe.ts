import { mkdtemp, realpath, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Supervisor } from '@toolgate/backends';
import { PROBE, PROBE_USER } from '@toolgate/catalog';
import type { BackendConfig } from '@toolgate/config';
import { type Logger, type Offering, parseJson } from '@toolgate/core';
import type { Accounts } from '../instances/accounts.js';
import { kindOf } from '../instances/kinds/index.js';
import { launchFor } from '../instances/launch.js';

/** Starts a backend of `scope: user` for nobody, with a scratch folder, learns what it offers, and stops it. */
export async function probe(
  settings: BackendConfig,
  dataDir: string,
  supervisor: Supervisor,
  accounts: Accounts,
  log: Logger,
): Promise<Offering> {
  const { name, startupTimeoutS } = settings;
  const scratch = await realpath(await mkdtemp(join(tmpdir(), 'toolgate-scratch-')));
  try {
    let tools: Offering['tools'] | undefined;
    const launch = launchFor(settings, { dataDir, scratch }, PROBE_USER, {});
    const backend = kindOf(settings).createProbe?.({
      name,
      launch,
      authorize: accounts.for(settings, launch, PROBE)?.authorize,
      startupTimeoutS,
      supervisor,
      leased: false,
      hasOneUser: () => true,
      log: log.child({ backend: name, probe: true }),
      onTools: (listed) => (tools = listed),
      onFault: () => undefined,
    });
    if (!backend) throw new Error(`A backend of the kind ${settings.kind} cannot be probed.`);
    try {
      await backend.start();
      const offering = { tools: tools ?? (await backend.listTools()), ...(await backend.describe?.(true)) };
      // A server may name its folder in a description. A user's will be under the data folder.
      const inJson = (path: string) => JSON.stringify(path).slice(1, -1);
      return parseJson(
        JSON.stringify(offering).replaceAll(inJson(scratch), () => inJson(dataDir)),
      ) as Offering;
    } finally {
      await backend.stop();
    }
  } finally {
    await rm(scratch, { recursive: true, force: true, maxRetries: 3 });
  }
}
