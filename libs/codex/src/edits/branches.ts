// The places where `publish` keeps a branch.
import { lchown, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf, ToolgateError } from '@toolgate/core';
import { foldersAbove } from '../git/entries.js';
import type { ObjectStore } from '../git/object-store.js';
import type { Project } from '../git/project.js';
import type { Remote } from '../git/remote.js';
import { findCommit, type Repository } from '../git/repository.js';
import { git, gitText } from '../git/run.js';

/** One branch in one repository. */
export interface Branch {
  /** Undefined if there is no such branch yet. */
  tip: string | undefined;
  /** Why it may not be moved, whoever made it. */
  protection: string | undefined;
  /** Brings the commits of the tip into the store. */
  fetch(): Promise<void>;
  /** Fails if the branch is no longer at `tip`. The repository is known to have `base`. */
  moveTo(commit: string, base: string): Promise<void>;
}

const IS_DEFAULT = 'is the default branch';

export async function remoteBranch(
  store: ObjectStore,
  remote: Remote,
  name: string,
): Promise<Branch & { defaultBranch?: string; branches: string[] }> {
  const { ids, branches, defaultBranch } = await remote.refs();
  const tip = ids.get(`refs/heads/${name}`);
  return {
    tip,
    defaultBranch,
    branches,
    protection: name === defaultBranch ? IS_DEFAULT : undefined,
    async fetch() {
      if (tip !== undefined && !(await store.find([tip])).has(tip))
        await remote.fetch(store.gitDir, [`refs/heads/${name}`]);
    },
    moveTo: (commit) => remote.push(store.gitDir, name, commit, tip),
  };
}

/** In a workspace's own repository it is an ordinary branch. In a clone, where each fetch would prune that, it is a ref that git still finds by the branch's name. */
export async function localBranch(project: Project, repository: Repository, name: string): Promise<Branch> {
  const { store, clone } = project;
  const ref = `refs/${clone ? 'remotes' : 'heads'}/${name}`;
  const tip = (await findCommit(repository, `refs/heads/${name}`)) ?? (await findCommit(repository, ref));
  const checkouts = (await gitText(['worktree', 'list', '--porcelain'], repository)).split('\n');
  let protection = checkouts.includes(`branch ${ref}`) ? 'is checked out in the repository' : undefined;
  if (name === (await project.defaultBranch())) protection = IS_DEFAULT;
  return {
    tip,
    protection,
    fetch: () => Promise.resolve(),
    async moveTo(commit, base) {
      try {
        const input = await store.git(['pack-objects', '--quiet', '--revs', '--local', '--stdout'], {
          input: `${commit}\n^${base}\n`,
        });
        await git(['index-pack', '--stdin'], { ...repository, input });
        await git(
          ['update-ref', ref, commit, (await findCommit(repository, ref)) === undefined ? '' : (tip ?? '')],
          repository,
        );
      } catch (error) {
        throw new ToolgateError(
          'conflict',
          `The branch ${name} could not be written, and the session keeps its edits. ${messageOf(error)}`,
        );
      }
      // What a worker that is root makes in another user's repository must not lock them out of it.
      const { uid, gid } = await stat(repository.commonDir);
      for (const path of [ref, `logs/${ref}`].flatMap((file) => [...foldersAbove(file), file]))
        await lchown(join(repository.commonDir, path), uid, gid).catch(() => undefined);
    },
  };
}
