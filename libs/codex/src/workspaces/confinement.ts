import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { SYSTEM } from '../threads/settings.js';

/** The start of a command line that shows a program only the system and these folders. */
export type Confinement = (folders: { read: string[]; write: string[] }) => string[];

/**
 * The gateway's own git reads folders in which a command may be swapping a subfolder for a link at that
 * moment. So it too runs under the bubblewrap that Codex uses, where such a link leads nowhere.
 */
export function confinementOf(installDir: string | undefined): Confinement | undefined {
  const onPath = (program: string) =>
    (process.env.PATH ?? '').split(delimiter).map((folder) => join(folder, program));
  const bubblewrap = [join(installDir ?? '/', 'codex-resources', 'bwrap'), ...onPath('bwrap')].find(
    existsSync,
  );
  if (bubblewrap === undefined) return undefined;
  const system = [
    ...SYSTEM.filter((folder) => folder !== '/etc'),
    ...onPath('git').filter(existsSync).slice(0, 1),
  ];
  return ({ read, write }) => [
    bubblewrap,
    ...['--unshare-user', '--unshare-net', '--die-with-parent', '--dev', '/dev'],
    ...[...system, ...read].flatMap((path) => ['--ro-bind-try', path, path]),
    ...write.flatMap((path) => ['--bind', path, path]),
  ];
}
