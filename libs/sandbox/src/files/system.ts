// What of the machine's own files every sandbox shows, and what of those it masks.
import { accessSync, constants, lstatSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { LRUCache } from 'lru-cache';
import { SYSTEM } from './paths.js';

export const SHOWN_SYSTEM = [
  ...SYSTEM,
  '/lib32',
  // These two are often links to somewhere else.
  '/etc/resolv.conf',
  '/etc/localtime',
  // Runtimes count the processors here, and a browser would rebuild the font cache at every start.
  '/sys/devices/system/cpu',
  '/var/cache/fontconfig',
];

/** A server on these sockets may let in whoever runs as the worker's system user. */
export const STORE_SOCKETS = ['/run/postgresql', '/run/redis'];

const recent = new LRUCache<string, string[]>({ max: 1, ttl: 60_000, memoMethod: findPrivate });

/** What the worker may read in /etc although other users may not, such as a service's passwords or, for root, /etc/shadow. */
export const privateSystemFiles = () => recent.memo('/etc');

function findPrivate(path: string): string[] {
  try {
    const stats = lstatSync(path);
    const isPublic = (stats.mode & constants.S_IROTH) !== 0;
    if (isPublic && !stats.isDirectory()) return [];
    accessSync(path, constants.R_OK);
    if (!isPublic) return [path];
    return readdirSync(path, { withFileTypes: true }).flatMap((entry) =>
      entry.isSymbolicLink() ? [] : findPrivate(join(path, entry.name)),
    );
  } catch {
    // What the worker cannot read, the sandbox cannot either.
    return [];
  }
}
