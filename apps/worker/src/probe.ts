import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createBackend, Supervisor } from '@toolgate/backends';
import { inspectCodex } from '@toolgate/codex';
import { type BackendConfig, idlePatterns, isToolEnabled } from '@toolgate/config';
import type { Logger } from '@toolgate/core';
import { codexScratchDir, launchFor } from './launch.js';

/** Starts a backend, says what it found, and stops it. `${user_dir}` is a scratch folder, so nobody's data is touched. */
export async function probeBackend(
  settings: BackendConfig,
  userName: string,
  log: Logger,
): Promise<{ detail: string; warning?: string }> {
  const { name, startupTimeoutS, secretNames } = settings;
  const needs = `Each user needs the secrets ${secretNames.join(', ')}.`;
  if (secretNames.length > 0 && settings.kind !== 'codex') return { detail: 'not started', warning: needs };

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
      startupTimeoutS,
      supervisor,
      log,
      leased: false,
      hasOneUser: () => true,
      onTools: () => undefined,
      onFault: () => undefined,
    };
    if (launch.kind === 'codex') {
      const { detail, warning } = await inspectCodex(
        { ...options, launch },
        codexScratchDir(settings, scratch, userName),
      );
      return { detail: secretNames.length > 0 ? `${detail}. ${needs}` : detail, warning };
    }
    const backend = createBackend({ ...options, launch });
    const tools = await backend
      .start()
      .then(() => backend.listTools())
      .finally(() => backend.stop());
    const { length } = tools.filter((tool) => isToolEnabled(settings, tool.name));
    const idle = idlePatterns(
      settings,
      tools.map((tool) => tool.name),
    );
    return { detail: `${length} ${length === 1 ? 'tool' : 'tools'}`, warning: idle.join('\n') || undefined };
  } finally {
    await supervisor.close();
    await rm(scratch, { recursive: true, force: true, maxRetries: 3 });
  }
}
