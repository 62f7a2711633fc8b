import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { quote, ToolgateError } from '@toolgate/core';
import type { Changes } from './object-store.js';
import type { Project } from './project.js';

/** Diffs between a repository's commits and what a working copy holds now, untracked files included. */
export class History {
  constructor(
    private readonly project: Project,
    /** The commit that the working copy is on. It is undefined in a repository with no commit. */
    private readonly head: string | undefined,
    private readonly look: () => Promise<{ tree: string; nestedRepositories: string[] }>,
  ) {}

  uncommitted() {
    return this.sinceCommit(this.head);
  }

  /** All that was done since the branch left `base`, committed or not. */
  async since(argument: string, base: string) {
    const { store } = this.project;
    const commit = await this.project.requireCommit(argument, base, this.head);
    const fork = await store.text(['merge-base', commit, this.head ?? commit], { mayExitWithOne: true });
    if (fork === '' && existsSync(join(store.gitDir, 'shallow')))
      throw tooShallow(argument, `the commit at which this branch left ${quote(base)}`);
    return this.sinceCommit(fork || commit);
  }

  /** Against its first parent. */
  async ofCommit(argument: string, ref: string): Promise<Changes> {
    const { store } = this.project;
    const commit = await this.project.requireCommit(argument, ref, this.head);
    // The commit's own text still names a parent that a shallow clone has cut off.
    const [, parent] = /^tree \w+\nparent (\w+)/.exec(await store.text(['cat-file', 'commit', commit])) ?? [];
    if (parent !== undefined && !(await store.find([parent])).has(parent))
      throw tooShallow(argument, `the parent of ${quote(ref)}`);
    return store.changes(parent ?? (await store.emptyTree()), commit);
  }

  private async sinceCommit(commit: string | undefined): Promise<Changes & { nestedRepositories: string[] }> {
    const { store } = this.project;
    const { tree, nestedRepositories } = await this.look();
    return { ...(await store.changes(commit ?? (await store.emptyTree()), tree)), nestedRepositories };
  }
}

const tooShallow = (argument: string, missing: string) =>
  new ToolgateError(
    'bad_arguments',
    `${argument}: this workspace is a shallow clone that lacks ${missing}, so git cannot tell what changed. Run git fetch --unshallow there, or paste the diff.`,
  );
