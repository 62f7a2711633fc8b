import { createWriteStream } from 'node:fs';
import { lstat, mkdir, readFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { withoutStrayLinks } from '../edits/links.js';
import { onDisk, openInside, versionOf } from '../files/inside.js';
import { type Entry, type GitPath, isFile, isSame, joinWithNul } from '../git/entries.js';
import { filtersOf, isPointer } from '../git/filters.js';
import { mergeOnto } from '../git/merge.js';
import type { Base, Project } from '../git/project.js';
import { findCommit, type Repository } from '../git/repository.js';
import { type Checkout, nestedRepositories, snapshot } from '../git/snapshot.js';
import { createView, isShown, writeViewIndex } from '../git/view.js';
import { PRIVATE_ROOT } from '../sandbox/profile.js';
import { Submodules } from './submodules.js';

/** An LFS pointer is never longer. */
const MAX_POINTER_BYTES = 1024;

/** A checkout of the gateway's own, in which a session works. */
export class Worktree {
  /** The top of the checkout. For a workspace that is a subfolder, it holds only that subfolder. */
  readonly top: string;
  /** What stands for the workspace. */
  readonly root: string;
  /** What its git folder needs. */
  alsoRead: string[] = [];
  private readonly ownWarnings: string[] = [];
  private readonly checkout: Checkout;
  private readonly submodules: Submodules;
  /** The version of each file that was copied from the workspace, since git holds only its filtered form. */
  private readonly copied = new Map<GitPath, string>();
  /** `onDisk` is the tree of the folder as the gateway and `setup` left it, and `tree` is what that stands for. */
  private baseline: { tree: string; onDisk: string };

  /** The last snapshot. Nothing changes a worktree between one turn and the next. */
  tree: string;

  constructor(
    readonly project: Project,
    private readonly repository: Repository,
    readonly base: Base,
    readonly folder: string,
  ) {
    this.top = join(folder, project.workspace.name);
    this.root = resolve(this.top, repository.prefix);
    this.baseline = { tree: base.tree, onDisk: base.tree };
    this.tree = base.tree;
    this.submodules = new Submodules(project, repository, this.top);
    this.checkout = {
      workTree: this.top,
      index: join(folder, '.index'),
      wrapper: project.confine({ read: repository.objectDirs, write: [project.store.gitDir, folder] }),
      // This makes git notice a file that appears where the checkout left one out.
      settings: [...project.lineEndSettings, 'core.sparseCheckout=true'],
    };
  }

  /** What is missing from it. */
  get warnings(): string[] {
    return [...this.ownWarnings, ...this.submodules.warnings];
  }

  /** Fills the folder with `tree`, which is the base with the session's edits. `isFolder` says that the base is the workspace's own folder. */
  async create(tree: string, isFolder: boolean): Promise<void> {
    const { project, repository, checkout, base } = this;
    const { store } = project;
    const [entries, baseEntries, sparse] = await Promise.all([
      store.entries(tree),
      store.entries(base.tree),
      project.sparsePaths(),
    ]);
    const isEdited = (path: GitPath) => !isSame(entries.get(path), baseEntries.get(path));
    const shows = isShown(repository);
    const wanted = await this.available(
      [...entries].filter(([path]) => shows(path) && (!sparse.has(path) || isEdited(path))),
    );
    const paths = new Set(wanted.map(([path]) => path));

    await mkdir(this.root, { recursive: true });
    await store.git(['read-tree', tree], checkout);
    const skipped = joinWithNul([...entries.keys()].filter((path) => !paths.has(path)));
    await store.git(['update-index', '-z', '--skip-worktree', '--stdin'], { ...checkout, input: skipped });
    await store.git(['checkout-index', '-z', '--index', '--stdin'], {
      ...checkout,
      input: joinWithNul(paths),
    });
    await this.fillFilteredFiles(
      wanted.flatMap(([path, entry]) => (isFile(entry) && !isEdited(path) ? path : [])),
      isFolder,
    );

    const gitDir = join(this.top, '.git');
    this.alsoRead = [
      ...(await createView(project, repository, base.commit, gitDir)),
      ...(this.root === this.top ? [] : [this.top]),
    ];
    await writeViewIndex(gitDir, this.top, checkout.index, [...this.copied.keys()]);
    await this.submodules.checkOut(wanted);
    this.tree = tree;
    this.baseline = { tree, onDisk: await this.look() };
  }

  /** Runs `work`, and counts nothing that it changes as an edit, be it a rewritten lock file or a folder that git does not ignore. */
  async prepare<T>(work: () => Promise<T>): Promise<T> {
    const result = await work();
    this.baseline = { tree: this.tree, onDisk: await this.look() };
    return result;
  }

  /** Looks at the folder, and resolves to the base with all of the session's edits. */
  async snapshot(): Promise<string> {
    const { project, baseline } = this;
    const after = await this.withoutSetup(await this.look());
    return (this.tree = await withoutStrayLinks(project, { before: baseline.tree, after }, [
      this.folder,
      PRIVATE_ROOT,
    ]));
  }

  head(): Promise<string | undefined> {
    return findCommit({ gitDir: join(this.top, '.git') }, 'HEAD');
  }

  nestedRepositories(): Promise<string[]> {
    return nestedRepositories(this.project.store, this.checkout);
  }

  changedSubmodules(): Promise<string[]> {
    return this.submodules.changed();
  }

  /** Where the edits rest on what `setup` changed, the edited files are taken whole. */
  private async withoutSetup(after: string): Promise<string> {
    const { store } = this.project;
    const { tree, onDisk: before } = this.baseline;
    if (before === tree) return after;
    const merged = await mergeOnto(store, { before, after }, tree);
    if (merged.conflicts.length === 0) return merged.tree;
    return store.withChanges(tree, await store.differences(before, after));
  }

  private look(): Promise<string> {
    return snapshot(this.project.store, this.checkout, {
      isUntouched: (path, stats) => this.copied.get(path) === versionOf(stats),
    });
  }

  /** A partial clone lacks the files that it has never checked out. */
  private async available(entries: [GitPath, Entry][]): Promise<[GitPath, Entry][]> {
    if (!(await this.project.isPartialClone())) return entries;
    const found = await this.project.store.find(entries.map(([, { id }]) => id));
    const present = entries.filter(([, entry]) => !isFile(entry) || found.has(entry.id));
    if (present.length < entries.length)
      this.ownWarnings.push(
        `${entries.length - present.length} files are missing from this worktree, because the workspace is a partial clone that has not fetched them.`,
      );
    return present;
  }

  /** Git holds a pointer for a file of LFS, and ciphertext for one of git-crypt. The workspace has the real content. */
  private async fillFilteredFiles(paths: GitPath[], isFolder: boolean): Promise<void> {
    const { store, top = '' } = this.project;
    const pointers = [];
    for (const path of (await filtersOf(store, this.checkout, paths)).keys()) {
      const target = onDisk(this.top, path);
      const source = isFolder ? await openInside(top, path) : undefined;
      if (source) await pipeline(source.createReadStream(), createWriteStream(target));
      const stats = await lstat(target, { bigint: true });
      this.copied.set(path, versionOf(stats));
      if (stats.size <= MAX_POINTER_BYTES && isPointer(await readFile(target)))
        pointers.push(store.nameOf(path));
    }
    if (pointers.length > 0)
      this.ownWarnings.push(
        `The gateway does not download from Git LFS, so this worktree has only pointers for ${pointers.length} of its files, such as ${pointers[0] ?? ''}.`,
      );
  }
}
