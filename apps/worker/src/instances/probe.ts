import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Supervisor } from '@toolgate/backends';
import type { BackendConfig } from '@toolgate/config';
import type { Logger } from '@toolgate/core';
import { kindOf } from './kinds/index.js';
import type { Finding } from './kinds/kind.js';
import { launchFor } from './launch.js';

/** Starts a backend, says what it found, and stops it. `${user_dir}` is a scratch folder, so nobody's data is touched. */
export async function probeBackend(settings: BackendConfig, userName: string, log: Logger): Promise<Finding> {
  const { name, startupTimeoutS, secretNames } = settings;
  const kind = kindOf(settings);
  const needs = secretNames.length > 0 ? `Each user needs the secrets ${secretNames.join(', ')}.` : undefined;
  if (needs !== undefined && !kind.startsWithoutSecrets) return { detail: 'not started', warning: needs };

  const scratch = await mkdtemp(join(tmpdir(), 'toolgate-probe-'));
  const supervisor = new Supervisor(log);
  try {
    const launch = launchFor(
      settings,
      scratch,
      userName,
      Object.fromEntries(secretNames.map((secret) => [secret, 'stand-in'])),
    );
    const options = {
      name,
      launch,
      startupTimeoutS,
      supervisor,
      log,
      leased: false,
      hasOneUser: () => true,
      onTools: () => undefined,
      onFault: () => undefined,
    };
    const found = await kind.inspect(options, { settings, dataDir: scratch, user: { name: userName } });
    return needs === undefined ? found : { ...found, detail: `${found.detail}. ${needs}` };
  } finally {
    await supervisor.close();
    await rm(scratch, { recursive: true, force: true, maxRetries: 3 });
  }
}
