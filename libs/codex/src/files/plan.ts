import { type BigIntStats, createReadStream } from 'node:fs';
import { lstat, open, readdir, readlink, symlink } from 'node:fs/promises';
import { foldersAbove, type GitPath } from '../git/entries.js';
import { inside, statInside, versionOf } from './inside.js';
import { giveTo, type Journal, stagedName, type Step } from './journal.js';

/** One file of a workspace that is to be made, replaced or deleted. */
export interface FileChange {
  /** Relative to the workspace. */
  path: GitPath;
  /** Whether the change was worked out for a file that is there. */
  replaces: boolean;
  /** Whether it makes the file executable, or ends that. */
  changesMode: boolean;
  /** A file or link of the gateway's own that holds the new content. A deletion has none. */
  source: Buffer | undefined;
}

/** `obstacles` are in the way of a change and are no part of any, such as files that git ignores. */
export interface Plan {
  steps: Step[];
  obstacles: GitPath[];
}

const ownerOf = ({ uid, gid }: BigIntStats) => ({ uid: Number(uid), gid: Number(gid) });

/** Works out the steps for these changes, and copies the new files into the journal. It changes nothing in the workspace. */
export async function planSteps(journal: Journal, changes: FileChange[]): Promise<Plan> {
  const { root } = journal;
  const rootOwner = ownerOf(await lstat(root, { bigint: true }));
  const taken = new Map<GitPath, BigIntStats>();
  for (const { path, replaces } of changes) {
    const stats = replaces ? await statInside(root, path) : undefined;
    if (stats && !stats.isDirectory()) taken.set(path, stats);
  }

  const additions = changes.filter(({ source }) => source);
  const needed = new Set(additions.flatMap(({ path }) => foldersAbove(path)));
  const obstacles: GitPath[] = [];
  const made: GitPath[] = [];
  for (const path of needed) {
    const stats = await statInside(root, path);
    if (!stats || taken.has(path)) made.push(path);
    else if (!stats.isDirectory()) obstacles.push(path);
  }

  // Git removes the folders that a deletion leaves empty.
  const emptied = new Set([...taken.keys()].flatMap(foldersAbove).filter((path) => !needed.has(path)));
  for (const { path } of additions.filter((each) => !taken.has(each.path))) {
    for await (const found of walk(root, path)) {
      if (found.isFolder) emptied.add(found.path);
      else if (!taken.has(found.path)) obstacles.push(found.path);
    }
  }
  if (obstacles.length > 0) return { steps: [], obstacles };

  const steps: Step[] = [...taken].map(([path, stats]) => ({
    action: 'take',
    path,
    version: versionOf(stats),
  }));
  for (const path of [...emptied].sort().reverse()) {
    const stats = await statInside(root, path);
    if (stats) steps.push({ action: 'rmdir', path, mode: Number(stats.mode) & 0o7777, ...ownerOf(stats) });
  }
  steps.push(...made.map((path): Step => ({ action: 'mkdir', path, ...rootOwner })));
  for (const [number, { path, source, changesMode }] of changes.entries()) {
    if (!source) continue;
    const [staged, old] = [journal.folder.at(stagedName(number)), taken.get(path)];
    await stage(source, staged, old?.isFile() ? Number(old.mode) : undefined, changesMode);
    await giveTo(staged, old ? ownerOf(old) : rootOwner);
    steps.push({ action: 'put', path, number, version: versionOf(await lstat(staged, { bigint: true })) });
  }
  return { steps, obstacles };
}

/** Whatever is at `path`, and all that is under it. */
async function* walk(root: string, path: GitPath): AsyncGenerator<{ path: GitPath; isFolder: boolean }> {
  const stats = await statInside(root, path);
  if (!stats) return;
  yield { path, isFolder: stats.isDirectory() };
  if (!stats.isDirectory()) return;
  for (const name of await inside(root, path, (address) => readdir(address, 'latin1')))
    yield* walk(root, `${path}/${name}`);
}

/** A file keeps its permissions, such as 600. Only whether it is executable comes from the edit. */
async function stage(
  source: Buffer,
  target: Buffer,
  oldMode: number | undefined,
  changesMode: boolean,
): Promise<void> {
  const stats = await lstat(source);
  if (stats.isSymbolicLink()) return symlink(await readlink(source, 'buffer'), target);
  const isExecutable = (mode: number) => (mode & 0o100) !== 0;
  const kept = (oldMode ?? stats.mode) & 0o777;
  const changed = isExecutable(stats.mode) ? kept | ((kept & 0o444) >> 2) : kept & ~0o111;
  const file = await open(target, 'wx', 0o600);
  try {
    for await (const chunk of createReadStream(source) as AsyncIterable<Buffer>) await file.appendFile(chunk);
    await file.chmod(changesMode && isExecutable(kept) !== isExecutable(stats.mode) ? changed : kept);
    await file.sync();
  } finally {
    await file.close();
  }
}
