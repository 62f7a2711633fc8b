import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { boundsWarnings, Supervisor } from '@toolgate/backends';
import type { BackendConfig } from '@toolgate/config';
import { hasCode, type Logger } from '@toolgate/core';
import type { Blocked, Sandbox } from '@toolgate/sandbox';
import { accountFor } from './accounts.js';
import { kindOf } from './kinds/index.js';
import type { Finding } from './kinds/kind.js';
import { launchFor } from './launch.js';

/** Starts a backend, says what it found, and stops it. `${user_dir}` is a scratch folder, so nobody's data is touched. */
export async function inspectBackend(
  settings: BackendConfig,
  userName: string,
  { dataDir, sandbox, log }: { dataDir: string; sandbox: Sandbox; log: Logger },
): Promise<Finding> {
  const { name, startupTimeoutS, secretNames } = settings;
  const kind = kindOf(settings);
  const needs = secretNames.length > 0 ? `Each user needs the secrets ${secretNames.join(', ')}.` : undefined;
  if (needs !== undefined && !kind.startsWithoutSecrets) return { detail: 'not started', warning: needs };

  const scratch = await mkdtemp(join(tmpdir(), 'toolgate-scratch-'));
  const supervisor = new Supervisor(log, sandbox);
  try {
    const launch = launchFor(
      settings,
      // This command may run as another system user, whose downloads the worker could not update.
      { dataDir, scratch, packagesDir: join(scratch, 'packages') },
      userName,
      Object.fromEntries(secretNames.map((secret) => [secret, 'stand-in'])),
    );
    const blocked: string[] = [];
    const options = {
      name,
      launch,
      authorize: accountFor(settings, launch, { publicUrl: () => Promise.resolve('') })?.authorize,
      startupTimeoutS,
      supervisor,
      log,
      leased: false,
      hasOneUser: () => true,
      onTools: () => undefined,
      onFault: () => undefined,
      onBlocked: ({ message }: Blocked) => void blocked.push(message),
    };
    const found = await kind.inspect(options, { settings, dataDir: scratch, user: { name: userName } });
    const warnings = [found.warning ?? [], boundsWarnings(name, launch, sandbox), blocked].flat();
    return {
      detail: needs === undefined ? found.detail : `${found.detail}. ${needs}`,
      warning: warnings.join('\n') || undefined,
    };
  } catch (error) {
    if (!hasCode(error, 'needs_connection')) throw error;
    const who = settings.scope === 'user' ? 'Each user connects their own' : 'An admin connects one for all';
    return {
      detail: `reached, and it asks for an account. ${who} in the console; "toolgate connection list" shows who has.`,
    };
  } finally {
    await supervisor.close();
    await rm(scratch, { recursive: true, force: true, maxRetries: 3 });
  }
}
