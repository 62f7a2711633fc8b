import { mkdirSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import { type BackendConfig, resolveLaunch } from '@toolgate/config';
import { type Launch, randomText } from '@toolgate/core';

/** Fills in a backend's placeholders for this user, and makes their private folder. */
export function launchFor(
  backend: BackendConfig,
  dataDir: string,
  userName: string,
  secrets: Record<string, string>,
): Launch {
  if (backend.scope !== 'user') return resolveLaunch(backend, {});
  const dir = join(dataDir, 'users', userName, backend.name);
  mkdirSync(dir, { recursive: true, mode: 0o700 });
  return resolveLaunch(backend, { dataDir, user: { name: userName, dir, secrets } });
}

/** A new one for each instance, so that a worker that wakes from a freeze cleans up only its own. */
export function codexScratchDir(backend: BackendConfig, dataDir: string, userName: string): string {
  return join(realpathSync(dataDir), 'codex', userName, backend.name, randomText(8));
}

/** Holds a user's clones and package caches. It is named by their id, so it never passes to another user of the same name. */
export function codexCacheDir(backend: BackendConfig, dataDir: string, userId: string): string {
  return join(realpathSync(dataDir), 'codex-cache', userId, backend.name);
}
