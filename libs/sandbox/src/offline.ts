import { findOnPath, SYSTEM } from './files/paths.js';

/** The start of a command line that shows a program only the system and these folders. */
export type Confine = (folders: { read: string[]; write: string[] }) => string[];

/**
 * For a trusted program that reads folders in which a sandboxed one may be swapping a subfolder for a link at that moment,
 * as the gateway's own git does. Such a link then leads nowhere. It is lighter than a whole sandbox, since it runs many times in a call.
 */
export function confineOffline(bubblewrap: string | undefined, program: string): Confine {
  if (bubblewrap === undefined) return () => [];
  const system = [...SYSTEM.filter((folder) => folder !== '/etc'), findOnPath(program) ?? []].flat();
  return ({ read, write }) => [
    bubblewrap,
    ...['--unshare-user', '--unshare-net', '--die-with-parent', '--dev', '/dev'],
    ...[...system, ...read].flatMap((path) => ['--ro-bind-try', path, path]),
    ...write.flatMap((path) => ['--bind', path, path]),
  ];
}
