import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';

/** The folders that every command may read. They are what Codex's permission `:minimal` stands for. */
export const SYSTEM = ['/etc', '/usr', '/bin', '/sbin', '/lib', '/lib64', '/nix'];

/** The start of a command line that shows a program only the system and these folders. */
export type Confinement = (folders: { read: string[]; write: string[] }) => string[];

export const findOnPath = (program: string, path = process.env.PATH ?? '') =>
  path
    .split(delimiter)
    .map((folder) => join(folder, program))
    .find(existsSync);

/**
 * The gateway's own git reads folders in which a command may be swapping a subfolder for a link at that
 * moment. So it too runs under the bubblewrap that Codex uses, where such a link leads nowhere.
 */
export function confinementBy(bubblewrap: string | undefined): Confinement {
  if (bubblewrap === undefined) return () => [];
  const system = [...SYSTEM.filter((folder) => folder !== '/etc'), findOnPath('git') ?? []].flat();
  return ({ read, write }) => [
    bubblewrap,
    ...['--unshare-user', '--unshare-net', '--die-with-parent', '--dev', '/dev'],
    ...[...system, ...read].flatMap((path) => ['--ro-bind-try', path, path]),
    ...write.flatMap((path) => ['--bind', path, path]),
  ];
}
