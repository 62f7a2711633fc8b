import { existsSync, lstatSync, readlinkSync } from 'node:fs';
import { delimiter, dirname, isAbsolute, join, relative, sep } from 'node:path';

/** The folders that every confined program may read. They are also what Codex's permission `:minimal` stands for. */
export const SYSTEM = ['/etc', '/usr', '/bin', '/sbin', '/lib', '/lib64', '/nix'];

/** The kernel gives up after as many. */
const MOST_LINKS = 40;

export function isWithin(path: string, folder: string): boolean {
  const rest = relative(folder, path);
  return rest !== '..' && !rest.startsWith(`..${sep}`) && !isAbsolute(rest);
}

export const findOnPath = (program: string, path = process.env.PATH ?? '') =>
  path
    .split(delimiter)
    .map((folder) => join(folder, program))
    .find(existsSync);

/** The folders that hold a path, the nearest first. */
export const foldersAround = (path: string): string[] =>
  dirname(path) === path ? [] : [dirname(path), ...foldersAround(dirname(path))];

/** Where a path leads, and the links on the way, each of which a sandbox needs too. */
export interface Trail {
  real: string;
  links: { path: string; target: string }[];
}

/** It gives nothing for a path that leads nowhere. */
export function follow(path: string): Trail | undefined {
  const trail: Trail = { real: '/', links: [] };
  const steps = path.split('/');
  try {
    for (let step = steps.shift(); step !== undefined; step = steps.shift()) {
      const next = join(trail.real, step);
      if (!lstatSync(next).isSymbolicLink()) {
        trail.real = next;
        continue;
      }
      const target = readlinkSync(next);
      if (trail.links.push({ path: next, target }) > MOST_LINKS) return undefined;
      if (isAbsolute(target)) trail.real = '/';
      steps.unshift(...target.split('/'));
    }
  } catch {
    return undefined;
  }
  return trail;
}

/** A path that leads nowhere stays as it is. */
export const realPathOf = (path: string) => follow(path)?.real ?? path;
