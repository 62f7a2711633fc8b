import { accessSync, constants, existsSync, lstatSync } from 'node:fs';
import { copyFile, mkdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { SCRATCH, sha256, type Workspace } from '@toolgate/core';
import type { Changes } from '../threads/store.js';
import type { Confinement } from './confinement.js';
import { git, gitText } from './git.js';

/** File names are bytes. Latin-1 carries any of them there and back. */
const entries = (output: Buffer) => output.toString('latin1').split('\0').slice(0, -1);
const asInput = (names: string[]) => Buffer.from(names.map((name) => `${name}\0`).join(''), 'latin1');

/**
 * Takes snapshots of a workspace and its worktrees, and compares them. It does so in a git folder of its
 * own. So nothing is written to a repository that others can read, and no filter or hook that a
 * repository configures, or that Codex has planted in a nested one, is ever run outside the sandbox.
 */
export class Tracker {
  private readonly seeds = new Map<string, string | undefined>();

  private constructor(
    private readonly gitDir: string,
    /** The workspace's own git folder, if it has one. */
    readonly repository: string | undefined,
    private readonly confine: Confinement | undefined,
  ) {}

  static async create(
    gitDir: string,
    workspace: Workspace,
    confine: Confinement | undefined,
  ): Promise<Tracker> {
    const own = { gitDir: join(workspace.path, '.git') };
    const facts =
      workspace.name !== SCRATCH && existsSync(own.gitDir)
        ? await gitText(
            ['rev-parse', '--path-format=absolute', '--git-common-dir', '--show-object-format'],
            own,
          )
        : undefined;
    const [repository, format = 'sha1'] = facts?.split('\n') ?? [];
    await mkdir(join(gitDir, 'info'), { recursive: true });
    await git(['init', '--quiet', '--bare', '--template=', `--object-format=${format}`], { gitDir });
    await writeFile(join(gitDir, 'info/attributes'), '* -text -filter -ident -working-tree-encoding\n');
    if (repository !== undefined) {
      await writeFile(join(gitDir, 'objects/info/alternates'), `${join(repository, 'objects')}\n`);
      await copyFile(join(repository, 'info/exclude'), join(gitDir, 'info/exclude')).catch(() => undefined);
    }
    return new Tracker(gitDir, repository, confine);
  }

  /** The tree of what `folder` holds now, less what git ignores. What `head` has counts even if it is ignored. */
  async snapshot(folder: string, head?: string): Promise<string> {
    const options = this.on(folder);
    if (
      head !== undefined &&
      (this.seeds.get(folder) !== head || (await this.holdsNewlyIgnored(folder, head)))
    )
      await git(['read-tree', head], options);
    this.seeds.set(folder, head);

    // `git add` would look into nested repositories, and obey their config.
    const known = entries(
      await git(['diff-files', '-z', '--name-status', '--no-renames', '--ignore-submodules=all'], options),
    );
    const withStatus = (wanted: (status?: string) => boolean) =>
      known.filter((_, at) => at % 2 === 1 && wanted(known[at - 1]));
    const removed = withStatus((status) => status === 'D');
    if (removed.length > 0)
      await git(['update-index', '--force-remove', '-z', '--stdin'], { ...options, input: asInput(removed) });
    const fresh = entries(await git(['ls-files', '-z', '--others', '--exclude-standard'], options));
    const changed = [...withStatus((status) => status !== 'D'), ...fresh].filter(
      (name) =>
        !name.endsWith('/') &&
        isReadable(Buffer.concat([Buffer.from(`${folder}/`), Buffer.from(name, 'latin1')])),
    );
    if (changed.length > 0)
      await git(['update-index', '--add', '--remove', '--replace', '-z', '--stdin'], {
        ...options,
        input: asInput(changed),
      });
    return gitText(['write-tree'], options);
  }

  /** Git records nothing that lies inside these. */
  async nestedRepositories(folder: string): Promise<string[]> {
    const names = await git(['ls-files', '-z', '--others', '--exclude-standard'], this.on(folder));
    return names
      .toString()
      .split('\0')
      .filter((name) => name.endsWith('/'));
  }

  async checkOut(tree: string, folder: string): Promise<void> {
    await git(['read-tree', tree], this.on(folder));
    await git(['checkout-index', '--all', '--force', '--index'], this.on(folder));
  }

  async forget(folder: string): Promise<void> {
    this.seeds.delete(folder);
    await rm(this.on(folder).index, { force: true });
  }

  /** Of two trees or commits. Nothing under the paths in `except` is shown. */
  async changes(from: string, to: string, except: string[] = []): Promise<Changes> {
    if (from === to) return { files: [], diff: '' };
    const [names, diff] = await Promise.all([
      this.compare(from, to, ['-z', '--name-only'], except),
      this.compare(from, to, ['--patch'], except),
    ]);
    return { files: names.toString().split('\0').slice(0, -1), diff: diff.toString() };
  }

  patch(from: string, to: string): Promise<Buffer> {
    return this.compare(from, to, ['--patch', '--binary']);
  }

  async checkFit(patch: Buffer, folder: string): Promise<void> {
    await git(['apply', '--check', '--whitespace=nowarn'], { ...this.on(folder), input: patch });
  }

  async apply(patch: Buffer, folder: string): Promise<void> {
    await git(['apply', '--whitespace=nowarn'], { ...this.on(folder), input: patch });
  }

  /** Whether a file that an earlier snapshot took in as untracked has been ignored since. */
  private async holdsNewlyIgnored(folder: string, head: string): Promise<boolean> {
    const ignored = new Set(
      entries(await git(['ls-files', '-z', '--cached', '--ignored', '--exclude-standard'], this.on(folder))),
    );
    if (ignored.size === 0) return false;
    const added = await git(
      ['diff-index', '-z', '--cached', '--name-only', '--diff-filter=A', head],
      this.on(folder),
    );
    return entries(added).some((name) => ignored.has(name));
  }

  private compare(from: string, to: string, how: string[], except: string[] = []): Promise<Buffer> {
    const paths = except.map((path) => `:(exclude,literal)${path}`);
    return git(['diff-tree', '-r', '--no-renames', ...how, from, to, '--', ...paths], {
      gitDir: this.gitDir,
    });
  }

  private on(folder: string) {
    return {
      prefix: this.confine?.({
        read: this.repository === undefined ? [] : [this.repository],
        write: [this.gitDir, folder],
      }),
      gitDir: this.gitDir,
      workTree: folder,
      index: join(this.gitDir, `index-${sha256(folder).slice(0, 16)}`),
    };
  }
}

/** One unreadable file would fail the whole snapshot. */
function isReadable(path: Buffer): boolean {
  try {
    if (lstatSync(path).isFile()) accessSync(path, constants.R_OK);
    return true;
  } catch {
    return false;
  }
}
