// The git folders that Codex's commands see. They are the gateway's own, so that making a worktree writes nothing to
// a person's repository, and shows nothing of its config, which may hold a password.
import { appendFile, copyFile, stat, utimes, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { type GitPath, joinWithNul, splitAtNul, toGitPath } from './entries.js';
import { borrowObjects, copyRules, initGitFolder } from './mirror.js';
import type { Project } from './project.js';
import { type Repository, ruleFilesAbove } from './repository.js';
import { git, gitText } from './run.js';

/** Whether a path is shown to the workspace's user: it is in the workspace, or it holds rules for it. */
export function isShown(repository: Repository): (path: GitPath) => boolean {
  const [prefix, rules] = [toGitPath(repository.prefix), ruleFilesAbove(repository).map(toGitPath)];
  return (path) => path.startsWith(prefix) || rules.includes(path);
}

/** Makes an empty git folder that is on `commit`, for a checkout with these settings. */
export async function initView(gitDir: string, commit: string, settings: string[]): Promise<void> {
  await initGitFolder(gitDir, commit.length === 64 ? 'sha256' : 'sha1');
  const lines = ['core.bare=false', ...settings].map((setting) =>
    setting.replace(
      /^(\w+)\.(\w+)=(.*)/s,
      (_, section: string, name: string, value: string) =>
        `[${section}]\n\t${name} = ${JSON.stringify(value)}\n`,
    ),
  );
  await appendFile(join(gitDir, 'config'), lines.join(''));
  await writeFile(join(gitDir, 'HEAD'), `${commit}\n`);
}

/** Copies one commit, without its history, from the folders of objects in `from`. */
export async function copyCommit(
  gitDir: string,
  commit: string,
  from: string[],
  wrapper?: string[],
): Promise<void> {
  await git(['pack-objects', '--quiet', '--revs', '--missing=allow-any', join(gitDir, 'objects/pack/pack')], {
    gitDir,
    wrapper,
    env: { GIT_ALTERNATE_OBJECT_DIRECTORIES: from.map((folder) => JSON.stringify(folder)).join(':') },
    input: `--shallow ${commit}\n${commit}\n`,
  });
  await writeFile(join(gitDir, 'shallow'), `${commit}\n`);
}

/**
 * Makes the git folder for a checkout of `commit`, and returns the folders that a command must also be able to read.
 * A whole repository is shown with its history and its refs. A subfolder's history would give away the rest of its
 * repository, so it is shown as one commit that holds nothing else.
 */
export async function createView(
  project: Project,
  repository: Repository,
  commit: string,
  gitDir: string,
): Promise<string[]> {
  const { store, lineEndSettings } = project;
  const settings = [...lineEndSettings, 'submodule.active=.'];
  if (repository.prefix === '') {
    await initView(gitDir, commit, settings);
    await Promise.all([
      borrowObjects(gitDir, repository),
      copyRules(gitDir, repository),
      copyRefs(project, repository, gitDir),
    ]);
    return repository.objectDirs;
  }
  const shows = isShown(repository);
  const entries = [...(await store.entries(commit))].filter(([path]) => shows(path));
  const tree = await store.withEntries(await store.emptyTree(), entries);
  const alone = await store.commit(tree, [], `${repository.prefix} as it is in commit ${commit}`);
  await initView(gitDir, alone, settings);
  await Promise.all([
    copyCommit(gitDir, alone, [join(store.gitDir, 'objects')]),
    copyRules(gitDir, repository),
  ]);
  return [];
}

async function copyRefs({ clone }: Project, repository: Repository, gitDir: string): Promise<void> {
  const listing = [
    'for-each-ref',
    '--format=%(objectname) %(refname)',
    'refs/heads',
    'refs/tags',
    'refs/remotes',
  ];
  const lines = (await gitText(listing, repository)).split('\n').filter(Boolean);
  // Scripts expect a clone to have origin/main.
  const remote = clone
    ? lines
        .filter((line) => line.includes(' refs/heads/'))
        .map((line) => line.replace(' refs/heads/', ' refs/remotes/origin/'))
    : [];
  await writeFile(join(gitDir, 'packed-refs'), [...lines, ...remote, ''].join('\n'));
}

/**
 * Gives a view the index of its commit. Commands cannot write to it, so it starts from `checkoutIndex`, which knows
 * the files' times and spares each `git status` from reading them all. Git is told not to look at the files in `quiet`.
 */
export async function writeViewIndex(
  gitDir: string,
  workTree: string,
  checkoutIndex?: string,
  quiet: GitPath[] = [],
): Promise<void> {
  const index = join(gitDir, 'index');
  if (checkoutIndex !== undefined) {
    const { atime, mtime } = await stat(checkoutIndex);
    await copyFile(checkoutIndex, index).then(() => utimes(index, atime, mtime));
  }
  await git(['read-tree', '-m', '-i', 'HEAD'], { gitDir, workTree });
  if (quiet.length === 0) return;
  const known = new Set(splitAtNul(await git(['ls-files', '-z'], { gitDir, workTree })));
  const input = joinWithNul(quiet.filter((path) => known.has(path)));
  await git(['update-index', '-z', '--assume-unchanged', '--stdin'], { gitDir, workTree, input });
}
