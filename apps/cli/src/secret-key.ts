import type { SecretKeys } from '@toolgate/access';
import { type Environment, KeyFile } from '@toolgate/config';
import { ToolgateError } from '@toolgate/core';

/** `serve` makes a key and keeps it. Whoever else made one up would seal what no worker can open. */
export function secretKeysFor(
  { secretKey, oldSecretKey, dataDir, databaseUrl }: Environment,
  command: 'serve' | 'api' | 'worker' | 'secret' | 'link' | 'connection' | 'backend' | 'user' | 'doctor',
): SecretKeys {
  if (secretKey !== undefined) return { current: secretKey, old: oldSecretKey };
  const file = new KeyFile(dataDir);
  const isBesideServe =
    command !== 'api' && command !== 'worker' && (databaseUrl === undefined || file.exists);
  if (command === 'serve' || isBesideServe) {
    const { current, old = oldSecretKey } = file.read();
    return { current, old };
  }
  throw new ToolgateError(
    'cannot_start',
    `"toolgate ${command}" needs TOOLGATE_SECRET_KEY, the same for every api and worker. "toolgate new-token" prints a fit value; coming from "toolgate serve", use the one in secret.key in its data folder.`,
  );
}
