import { printable, quote, ToolgateError } from '@toolgate/core';
import type { Changes } from '../threads/store.js';
import { gitText } from './git.js';
import type { Tracker } from './tracker.js';

/** Diffs between a repository's commits and what a site holds now, untracked files included. */
export class History {
  constructor(
    private readonly gitDir: string,
    private readonly root: string,
    private readonly tracker: Tracker,
    /** Relative paths that no diff may show. */
    private readonly hidden: string[],
    private readonly snapshot: () => Promise<string>,
  ) {}

  /** Folders with a `.git` of their own, of which no diff shows anything. */
  nestedRepositories(): Promise<string[]> {
    return this.tracker.nestedRepositories(this.root);
  }

  async uncommitted(): Promise<Changes> {
    return this.between(await this.find('HEAD'), await this.snapshot());
  }

  /** All that was done since the branch left `base`, committed or not. */
  async since(argument: string, base: string): Promise<Changes> {
    const commit = await this.require(argument, base);
    const fork = await this.git('merge-base', commit, 'HEAD').catch(() => commit);
    return this.between(fork, await this.snapshot());
  }

  /** Against its first parent. */
  async ofCommit(argument: string, ref: string): Promise<Changes> {
    const commit = await this.require(argument, ref);
    return this.between(await this.find(`${commit}^`), commit);
  }

  private async between(from: string | undefined, to: string): Promise<Changes> {
    return this.tracker.changes(
      from ?? (await this.git('hash-object', '-t', 'tree', '--stdin')),
      to,
      this.hidden,
    );
  }

  private async require(argument: string, ref: string): Promise<string> {
    const commit = await this.find(printable(ref));
    if (commit !== undefined) return commit;
    const branches = await this.git(
      'for-each-ref',
      '--count=10',
      '--sort=-committerdate',
      '--format=%(refname:short)',
      'refs/heads',
    );
    throw new ToolgateError(
      'bad_arguments',
      `${argument}: the ref ${quote(ref)} does not exist in this workspace. Name a branch, a tag or a commit. Its latest branches: ${branches.replaceAll('\n', ', ') || 'none'}.`,
    );
  }

  private async find(ref: string): Promise<string | undefined> {
    const found = await this.git(
      'rev-parse',
      '--verify',
      '--quiet',
      '--end-of-options',
      `${ref}^{commit}`,
    ).catch(() => '');
    // For a ref such as ^main, git answers with more than an id.
    return /^[0-9a-f]+$/.test(found) ? found : undefined;
  }

  private git(...args: string[]): Promise<string> {
    return gitText(args, { gitDir: this.gitDir });
  }
}
