import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { type Environment, keepSecretKey } from '@toolgate/config';
import { ToolgateError } from '@toolgate/core';

/** `serve` makes a key and keeps it. Whoever else made one up would seal what no worker can open. */
export function secretKeyFor(
  { secretKey, dataDir, databaseUrl }: Environment,
  command: 'serve' | 'api' | 'worker' | 'secret',
): string {
  if (secretKey !== undefined) return secretKey;
  const isBesideServe =
    command === 'secret' && (databaseUrl === undefined || existsSync(join(dataDir, 'secret.key')));
  if (command === 'serve' || isBesideServe) return keepSecretKey(dataDir);
  throw new ToolgateError(
    'cannot_start',
    `"toolgate ${command}" needs TOOLGATE_SECRET_KEY, the same for every api and worker. "toolgate new-token" prints a fit value; coming from "toolgate serve", use the one in secret.key in its data folder.`,
  );
}
