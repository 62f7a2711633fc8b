import { readFileSync } from 'node:fs';

/** Read from beside the bundle's folder, in a checkout and in an installed package alike. */
export const VERSION = (
  JSON.parse(readFileSync(new URL('../package.json', import.meta.url), 'utf8')) as { version: string }
).version;
