import { type BigIntStats, constants } from 'node:fs';
import { access, lstat } from 'node:fs/promises';
import { onDisk, openInside, statInside } from '../files/inside.js';
import {
  type Difference,
  type Entry,
  type GitPath,
  isFile,
  joinWithNul,
  parseDifferences,
  RAW,
  splitAtNul,
  splitAtTab,
  SUBMODULE,
  toText,
} from './entries.js';
import { filtersOf, pointerTo } from './filters.js';
import type { ObjectStore } from './object-store.js';
import type { GitOptions } from './run.js';

/** A folder, and the index that says what it held when it was last looked at. */
export type Checkout = Required<Pick<GitOptions, 'workTree' | 'index' | 'wrapper' | 'settings'>>;

export interface SnapshotRules {
  /** Given the commit that is checked out, submodules are recorded where they stand. Otherwise they keep their entries. */
  head?: string;
  /** Paths that are recorded as they are on disk, even if git ignores them or was told to assume them unchanged. */
  include?: GitPath[];
  /** Whether a file with another filter than LFS is always read. Its filter may hide changes from the index, as one that strips a notebook's output does. */
  unfiltered?: boolean;
  /** Whether a changed LFS file is recorded as its pointer, as git shows it, rather than with its content. */
  lfsAsPointers?: boolean;
  /** Says that a file that differs from its entry is still as the gateway wrote it. */
  isUntouched?: (path: GitPath, stats: BigIntStats) => boolean;
}

/**
 * The tree of what a folder holds now, less what git ignores. It brings the checkout's index up to date.
 * `git add` would do the same, but it also looks into nested repositories and obeys their config.
 */
export async function snapshot(
  store: ObjectStore,
  checkout: Checkout,
  rules: SnapshotRules = {},
): Promise<string> {
  const update = async (how: string[], items: string[]) => {
    if (items.length > 0)
      await store.git(['update-index', '-z', ...how], { ...checkout, input: joinWithNul(items) });
  };
  const include = await presentFiles(checkout.workTree, rules.include ?? []);
  const indexed = new Set(
    include.length === 0 ? [] : splitAtNul(await store.git(['ls-files', '-z'], checkout)),
  );
  const known = include.filter((path) => indexed.has(path));
  for (const flag of ['--no-assume-unchanged', '--no-skip-worktree']) await update([flag, '--stdin'], known);

  const dirty = await dirtyEntries(store, checkout, rules.head);
  await update(
    ['--force-remove', '--stdin'],
    dirty.flatMap(({ path, after }) => (after ? [] : path)),
  );

  const untracked = (await untrackedPaths(store, checkout)).filter((path) => !path.endsWith('/'));
  const before = new Map(dirty.map(({ path, before }) => [path, before]));
  const changed = new Set(include.filter((path) => !indexed.has(path)));
  const required = new Set(include);
  for (const path of [...dirty.flatMap(({ path, after }) => (after ? path : [])), ...untracked])
    if (required.has(path) || before.has(path) || (await isReadable(checkout, path))) changed.add(path);
  const filtered = rules.unfiltered ? await filteredFiles(store, checkout) : [];
  await update(['--force-remove', '--stdin'], filtered);
  for (const path of filtered) changed.add(path);

  // No filter is run, so a file that went through one would always seem to have changed.
  const entries = await settledConflicts(store, checkout);
  for (const [path, filter] of await filtersOf(store, checkout, [...changed])) {
    const entry = before.get(path);
    const stats = await statInside(checkout.workTree, path);
    if (!stats?.isFile()) continue;
    const isUntouched = rules.isUntouched?.(path, stats) === true;
    const pointer =
      !isUntouched && filter === 'lfs' ? await pointerTo(store, checkout.workTree, path) : undefined;
    const isPointer = pointer !== undefined && (pointer.id === entry?.id || rules.lfsAsPointers === true);
    if (isUntouched || isPointer) changed.delete(path);
    if (isPointer)
      entries.push(`${isFile(entry) ? (entry?.mode ?? '') : pointer.mode} ${pointer.id}\t${path}`);
  }
  for (const path of changed) {
    if (await isReadable(checkout, path)) continue;
    const entry = await readByWorker(store, checkout, path);
    if (entry) entries.push(`${before.get(path)?.mode ?? entry.mode} ${entry.id}\t${path}`);
    if (entry ?? !required.has(path)) changed.delete(path);
  }
  await update(['--index-info'], entries);
  await update(['--add', '--remove', '--replace', '--stdin'], [...changed]);
  return store.text(['write-tree', '--missing-ok'], checkout);
}

/** Folders with a `.git` of their own that are no submodules. Git records nothing that lies inside them. */
export async function nestedRepositories(store: ObjectStore, checkout: Checkout): Promise<string[]> {
  return (await untrackedPaths(store, checkout)).flatMap((path) =>
    path.endsWith('/') ? store.nameOf(path) : [],
  );
}

async function untrackedPaths(store: ObjectStore, checkout: Checkout): Promise<GitPath[]> {
  return splitAtNul(
    await store.git(['ls-files', '-z', '--others', '--exclude-standard', '--', ...store.scope], checkout),
  );
}

async function dirtyEntries(
  store: ObjectStore,
  checkout: Checkout,
  head: string | undefined,
): Promise<Difference[]> {
  const list = async (command: string[]) =>
    parseDifferences(await store.git([...command, '--', ...store.scope], checkout));
  const dirty = await list([
    'diff-files',
    ...RAW,
    `--ignore-submodules=${head === undefined ? 'all' : 'dirty'}`,
  ]);
  const isMoved = ({ before, after }: Difference) => before?.mode === SUBMODULE && after?.mode === SUBMODULE;
  if (head === undefined || !dirty.some(isMoved)) return dirty;
  // A staged bump is what would be committed, even if the submodule's own checkout has not followed it.
  const staged = await list(['diff-index', '--cached', ...RAW, '--ignore-submodules=none', head]);
  return dirty.filter((each) => !isMoved(each) || !staged.some(({ path }) => path === each.path));
}

async function presentFiles(top: string, paths: GitPath[]): Promise<GitPath[]> {
  const present = [];
  for (const path of paths) {
    const stats = await statInside(top, path);
    if (stats?.isFile() || stats?.isSymbolicLink()) present.push(path);
  }
  return present;
}

async function filteredFiles(store: ObjectStore, checkout: Checkout): Promise<GitPath[]> {
  const others = ['!filter', '-filter', 'filter=lfs'].map((state) => `:(exclude,attr:${state})`);
  const listing = await store.git(['ls-files', '-z', '--', ...store.scope, ...others], checkout);
  return presentFiles(checkout.workTree, splitAtNul(listing));
}

/** The index lines that settle a person's merge conflicts outside a subfolder, with which git would write no tree. */
async function settledConflicts(store: ObjectStore, checkout: Checkout): Promise<string[]> {
  if (store.prefix === '') return [];
  return splitAtNul(await store.git(['ls-files', '-z', '--unmerged'], checkout))
    .map(splitAtTab)
    .flatMap(([[mode = '', id = ''], path]) => (store.isInWorkspace(path) ? [] : `${mode} ${id}\t${path}`));
}

/** Whether git can read a file, or see that it has gone. One that it cannot read would fail the whole snapshot. */
async function isReadable({ workTree }: Checkout, path: GitPath): Promise<boolean> {
  const address = onDisk(workTree, path);
  const stats = await lstat(address).catch(() => undefined);
  if (!stats?.isFile()) return true;
  // Root reads everything, but not from inside a user namespace.
  if (process.getuid?.() === 0) return stats.uid === 0 || (stats.mode & constants.S_IROTH) !== 0;
  return access(address, constants.R_OK).then(
    () => true,
    () => false,
  );
}

/** Records a file that a worker that is root can read, although its git cannot. */
async function readByWorker(
  store: ObjectStore,
  checkout: Checkout,
  path: GitPath,
): Promise<Entry | undefined> {
  const file = await openInside(checkout.workTree, path);
  if (!file) return undefined;
  const [{ mode }, input] = await Promise.all([file.stat(), file.readFile()]).finally(() => file.close());
  const id = await store.text(['hash-object', '-w', '--stdin', `--path=${toText(path)}`], {
    ...checkout,
    input,
  });
  return { id, mode: mode & constants.S_IXUSR ? '100755' : '100644' };
}
