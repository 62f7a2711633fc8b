import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { type BackendConfig, resolveLaunch } from '@toolgate/config';
import type { Launch } from '@toolgate/core';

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
