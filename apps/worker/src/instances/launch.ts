import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { type BackendConfig, resolveLaunch } from '@toolgate/config';
import type { Launch } from '@toolgate/core';

interface Folders {
  /** The real one, which a sandbox must hide in any case. */
  dataDir: string;
  /** Takes the data folder's place as the root of the user's folder, for a start that must touch nobody's data. */
  scratch?: string;
  packagesDir?: string;
}

/** Fills in a backend's placeholders for this user, and makes their private folder. */
export function launchFor(
  backend: BackendConfig,
  { dataDir, scratch = dataDir, packagesDir }: Folders,
  userName: string,
  secrets: Record<string, string>,
): Launch {
  if (backend.scope !== 'user') return resolveLaunch(backend, { dataDir, packagesDir });
  const dir = join(scratch, 'users', userName, backend.name);
  mkdirSync(dir, { recursive: true, mode: 0o700 });
  return resolveLaunch(backend, { dataDir, packagesDir, user: { name: userName, dir, secrets } });
}
