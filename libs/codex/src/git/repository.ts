import { existsSync, statSync } from 'node:fs';
import { readFile, realpath } from 'node:fs/promises';
import { dirname, join, relative, resolve } from 'node:path';
import { printable } from '@toolgate/core';
import { foldersAbove } from './entries.js';
import { gitText } from './run.js';

/** The repository that a workspace belongs to. */
export interface Repository {
  /** Has its HEAD and its index. */
  gitDir: string;
  /** Has its objects and refs. It differs from `gitDir` in a linked worktree. */
  commonDir: string;
  /** Its own folder of objects, and those that it borrows from. */
  objectDirs: string[];
  /** sha1 or sha256. */
  format: string;
  /** The top of its checkout. The gateway's own clones have none. */
  top?: string;
  /** Where the workspace lies in it, such as `packages/shop/`. It is empty if the workspace is all of it. */
  prefix: string;
}

/** A subfolder belongs to the repository above it only if that repository tracks it. */
export async function findRepository(folder: string): Promise<Repository | undefined> {
  let top = folder;
  while (!hasGitFolder(top)) {
    if (top === dirname(top)) return undefined;
    top = dirname(top);
  }
  const gitDir = join(top, '.git');
  if (top === folder) return { ...(await readRepository(gitDir)), top };
  const prefix = `${relative(top, folder)}/`;
  const kind = await gitText(['cat-file', '-t', `HEAD:${prefix}`], { gitDir }).catch(() => '');
  return kind === 'tree' ? { ...(await readRepository(gitDir)), top, prefix } : undefined;
}

/** While a command runs, Codex keeps an empty `.git` in a folder that has none. */
function hasGitFolder(folder: string): boolean {
  const path = join(folder, '.git');
  return existsSync(join(path, 'HEAD')) || (existsSync(path) && statSync(path).isFile());
}

export async function readRepository(given: string): Promise<Repository> {
  const facts = await gitText(
    ['rev-parse', '--path-format=absolute', '--git-dir', '--git-common-dir', '--show-object-format'],
    { gitDir: given },
  );
  const [gitDir = '', commonDir = '', format = ''] = facts.split('\n');
  return {
    gitDir,
    commonDir,
    format,
    prefix: '',
    objectDirs: await withAlternates(join(commonDir, 'objects')),
  };
}

async function withAlternates(objects: string): Promise<string[]> {
  const found = new Set([await realpath(objects)]);
  for (const folder of found) {
    const list = await readFile(join(folder, 'info/alternates'), 'utf8').catch(() => '');
    for (const line of list.split('\n').filter((each) => each !== '' && !each.startsWith('#')))
      found.add(await realpath(resolve(folder, line)).catch(() => folder));
  }
  return [...found];
}

/** The folders that git must be able to read to work with this repository. */
export const foldersOf = ({ gitDir, commonDir, objectDirs }: Repository) => [
  ...new Set([commonDir, gitDir, ...objectDirs]),
];

/** The files above a subfolder whose rules apply inside it, by their paths from the top. They need not exist. */
export function ruleFilesAbove({ prefix }: Repository): string[] {
  const folders = prefix === '' ? [] : ['', ...foldersAbove(prefix.slice(0, -1))];
  return folders.flatMap((folder) => ['.gitignore', '.gitattributes'].map((name) => join(folder, name)));
}

export async function findCommit({ gitDir }: { gitDir: string }, name: string): Promise<string | undefined> {
  const args = ['rev-parse', '--verify', '--quiet', '--end-of-options', `${printable(name, 300)}^{commit}`];
  const found = await gitText(args, { gitDir }).catch(() => '');
  // For a name such as ^main, git answers with more than an id.
  return /^[0-9a-f]+$/.test(found) ? found : undefined;
}

/** The branch that a symbolic ref such as HEAD points to, without `refs/heads/` or `refs/remotes/origin/`. */
export async function branchAt({ gitDir }: Repository, ref: string): Promise<string | undefined> {
  const target = await gitText(['symbolic-ref', '--quiet', ref], { gitDir }).catch(() => undefined);
  return target?.replace(/^refs\/(heads|remotes\/origin)\//, '');
}

/** The settings whose names match `pattern`, by their names in lower case. */
export async function readSettings({ gitDir }: Repository, pattern: string, env?: Record<string, string>) {
  const text = await gitText(['config', '-z', '--get-regexp', pattern], {
    gitDir,
    env,
    mayExitWithOne: true,
  });
  const pairs = text.split('\0').filter(Boolean);
  return new Map(
    pairs.map((pair) => {
      const [name = '', value = 'true'] = pair.split(/\n(.*)/s);
      return [name, value];
    }),
  );
}
