import { resolve } from 'node:path';
import type { ConfigFile } from './schema/backend.js';
import { expandHome, type LaunchContext } from './variables.js';

/** What no confined program may see: the config, the data folder, and the files that hold the gateway's secrets. */
export function gatewayFiles(file: ConfigFile, { env = process.env, dataDir }: LaunchContext): string[] {
  const secretFiles = Object.entries(env).flatMap(([name, value = '']) =>
    value !== '' &&
    (/^((TOOLGATE|FREEMYGPT|DATABASE|REDIS)(_.*)?_FILE|PGPASSFILE)$/.test(name) ||
      name === `${file.tokenEnv ?? ''}_FILE`)
      ? resolve(expandHome(value, env))
      : [],
  );
  return [file.path, dataDir ?? [], secretFiles].flat();
}
