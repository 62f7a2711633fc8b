import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { randomText } from '@toolgate/core';
import {
  type Difference,
  type Entry,
  type GitPath,
  joinWithNul,
  parseDifferences,
  RAW,
  splitAtNul,
  splitAtTab,
  toGitPath,
  toText,
} from './entries.js';
import { git, type GitOptions, gitText } from './run.js';

/** The most that a session's edits may take. */
export const MAX_PATCH_BYTES = 32 * 1024 * 1024;

export interface Changes {
  /** Relative to the workspace. */
  files: string[];
  diff: string;
}

type Options = Partial<GitOptions>;

/**
 * Builds and compares trees, in a git folder of the gateway's own that borrows the objects of a workspace's
 * repository. So nothing is written to that repository, and no filter, hook or driver that it configures is ever run.
 */
export class ObjectStore {
  /** The pathspecs of what the workspace's user may be shown. */
  readonly scope: string[];

  constructor(
    readonly gitDir: string,
    /** Where the workspace lies in the repository; see `Repository`. */
    readonly prefix: string,
    /** Paths from the top that nothing may show. */
    hidden: string[] = [],
  ) {
    this.scope = [
      prefix === '' ? '.' : `:(literal)${prefix}`,
      ...hidden.map((path) => `:(exclude,literal)${path}`),
    ];
  }

  git(args: string[], options?: Options): Promise<Buffer> {
    return git(args, { ...options, gitDir: this.gitDir });
  }

  text(args: string[], options?: Options): Promise<string> {
    return gitText(args, { ...options, gitDir: this.gitDir });
  }

  isInWorkspace(path: GitPath): boolean {
    return path.startsWith(toGitPath(this.prefix));
  }

  /** A path as a caller knows it: as text, and relative to the workspace. */
  nameOf(path: GitPath): string {
    return toText(path).slice(this.isInWorkspace(path) ? this.prefix.length : 0);
  }

  treeOf(commit: string): Promise<string> {
    return this.text(['rev-parse', '--verify', `${commit}^{tree}`]);
  }

  emptyTree(): Promise<string> {
    return this.text(['mktree']);
  }

  async addFile(content: Buffer | string): Promise<Entry> {
    return { mode: '100644', id: await this.text(['hash-object', '-w', '--stdin'], { input: content }) };
  }

  read(id: string): Promise<Buffer> {
    return this.git(['cat-file', 'blob', id]);
  }

  /** The full ids of those objects that exist, by the ids given, which may be abbreviated. */
  async find(ids: string[]): Promise<Map<string, string>> {
    const input = ids.map((id) => `${id}\n`).join('');
    const lines = (await this.text(['cat-file', '--batch-check=%(objectname)'], { input })).split('\n');
    return new Map(
      ids.flatMap((id, at) => (/^[0-9a-f]+$/.test(lines[at] ?? '') ? [[id, lines[at] ?? '']] : [])),
    );
  }

  commit(
    tree: string,
    parents: string[],
    message: string,
    author = { name: 'Toolgate', email: '' },
  ): Promise<string> {
    const { name, email } = author;
    return this.text(['commit-tree', tree, ...parents.flatMap((parent) => ['-p', parent])], {
      input: `${message.trim()}\n`,
      env: {
        GIT_AUTHOR_NAME: name,
        GIT_AUTHOR_EMAIL: email,
        GIT_COMMITTER_NAME: name,
        GIT_COMMITTER_EMAIL: email,
      },
    });
  }

  async entries(tree: string): Promise<Map<GitPath, Entry>> {
    const lines = splitAtNul(await this.git(['ls-tree', '-r', '-z', tree])).map(splitAtTab);
    return new Map(lines.map(([[mode = '', , id = ''], path]) => [path, { mode, id }]));
  }

  async differences(from: string, to: string): Promise<Difference[]> {
    return from === to
      ? []
      : parseDifferences(await this.git(['diff-tree', '-r', ...RAW, '--ignore-submodules=none', from, to]));
  }

  /** `tree` with these entries put in, or taken out where they are undefined. An entry replaces whatever is in its way. */
  async withEntries(tree: string, entries: [GitPath, Entry | undefined][]): Promise<string> {
    if (entries.length === 0) return tree;
    const removed = entries.flatMap(([path, entry]) =>
      entry ? [] : `0 ${'0'.repeat(tree.length)}\t${path}`,
    );
    const added = entries.flatMap(([path, entry]) => (entry ? `${entry.mode} ${entry.id}\t${path}` : []));
    return this.changeTree(tree, ['update-index', '-z', '--index-info'], joinWithNul([...removed, ...added]));
  }

  /** `tree` with each of these paths as it is after its change, whatever it held there. */
  withChanges(tree: string, changes: Difference[]): Promise<string> {
    return this.withEntries(
      tree,
      changes.map(({ path, after }) => [path, after]),
    );
  }

  /** `tree` with a patch applied, or undefined if the patch does not fit it. */
  withPatch(tree: string, patch: Buffer): Promise<string | undefined> {
    return this.changeTree(tree, ['apply', '--cached', '--whitespace=nowarn'], patch).catch(() => undefined);
  }

  /** The diff for a reader. It finds renames and follows `.gitattributes`: those of `from`, so that no change can hide itself. */
  async changes(from: string, to: string): Promise<Changes> {
    if (from === to) return { files: [], diff: '' };
    const relative = this.prefix === '' ? [] : [`--relative=${this.prefix}`];
    const [names, diff] = await Promise.all([
      this.compare(from, to, [...relative, '--no-renames', '-z', '--name-only']),
      this.withRules(from, '.gitattributes', (options) =>
        this.compare(from, to, [...relative, '--find-renames', '--patch'], options),
      ),
    ]);
    return { files: splitAtNul(names).map(toText), diff: diff.toString() };
  }

  /** The exact patch. Its paths start at the top of the repository, as `git apply` expects even in a subfolder. */
  patch(from: string, to: string): Promise<Buffer> {
    return this.compare(from, to, ['--no-renames', '--patch', '--binary', '--full-index']);
  }

  /** Runs `work` with an index and an empty working folder, which last only that long. */
  async withScratch<T>(work: (options: { index: string; workTree: string }) => Promise<T>): Promise<T> {
    const folder = join(this.gitDir, `scratch-${randomText(8)}`);
    const options = { index: join(folder, 'index'), workTree: join(folder, 'files') };
    await mkdir(options.workTree, { recursive: true });
    return work(options).finally(() => rm(folder, { recursive: true, force: true }));
  }

  /** Runs `work` in a folder that holds only the tree's files of this name, since git reads such rules from the disk. */
  withRules<T>(
    tree: string,
    name: '.gitattributes' | '.gitignore',
    work: (options: Options) => Promise<T>,
  ): Promise<T> {
    return this.withScratch(async (options) => {
      await this.git(['read-tree', tree], options);
      const input = await this.git(['ls-files', '-z', '--', `:(glob)**/${name}`], options);
      if (input.length > 0) await this.git(['checkout-index', '-z', '--stdin'], { ...options, input });
      return work(options);
    });
  }

  /** Those of these paths that the tree's rules ignore, tracked or not. A folder's path ends in a slash. */
  async ignoredAmong(tree: string, paths: GitPath[]): Promise<GitPath[]> {
    if (paths.length === 0) return [];
    const input = joinWithNul(paths.map((path) => `./${path}`));
    const output = await this.withRules(tree, '.gitignore', (options) =>
      this.git(['check-ignore', '--no-index', '-z', '--stdin'], { ...options, input, mayExitWithOne: true }),
    );
    return splitAtNul(output).map((path) => path.slice('./'.length));
  }

  private changeTree(tree: string, command: string[], input: Buffer): Promise<string> {
    return this.withScratch(async (options) => {
      await this.git(['read-tree', tree], options);
      await this.git(command, { ...options, input });
      // A partial clone lacks the files that were never checked out.
      return this.text(['write-tree', '--missing-ok'], options);
    });
  }

  private compare(from: string, to: string, how: string[], options?: Options): Promise<Buffer> {
    const args = ['diff-tree', '-r', '--ignore-submodules=none', ...how, from, to, '--', ...this.scope];
    return this.git(args, { ...options, maxBytes: MAX_PATCH_BYTES });
  }
}
