import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createBackend, Supervisor } from '@toolgate/backends';
import type { BackendConfig } from '@toolgate/config';
import type { Logger, Tool } from '@toolgate/core';
import { launchFor } from './launch.js';

/** Starts a backend, lists its tools and stops it. `${user_dir}` is a scratch folder, so nobody's data is touched. */
export async function probeBackend(settings: BackendConfig, userName: string, log: Logger): Promise<Tool[]> {
  const scratch = await mkdtemp(join(tmpdir(), 'toolgate-probe-'));
  const supervisor = new Supervisor(log);
  try {
    const { name, startupTimeoutS } = settings;
    const launch = launchFor(settings, scratch, userName);
    const backend = createBackend({
      name,
      launch,
      startupTimeoutS,
      supervisor,
      log,
      leased: false,
      hasOneUser: () => true,
      onTools: () => undefined,
    });
    try {
      await backend.start();
      return await backend.listTools();
    } finally {
      await backend.stop();
    }
  } finally {
    await supervisor.close();
    await rm(scratch, { recursive: true, force: true });
  }
}
