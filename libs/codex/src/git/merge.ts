import { OneAtATime } from '@toolgate/core';
import { type Difference, type Entry, type GitPath, isSame, splitAtNul, splitAtTab } from './entries.js';
import type { ObjectStore } from './object-store.js';

/** The names of the two sides, in conflict markers and at the end of the name of a file that is set aside. */
export const SIDES = { target: 'newest', edits: 'session' };

/** A change, as the trees before and after it. */
export interface Change {
  before: string;
  after: string;
}

export interface Merge {
  /** Where there are conflicts it holds both sides: between markers, or with the session's version in `PATH~session`. */
  tree: string;
  conflicts: GitPath[];
}

/** A merge names its sides by two refs, which each store has only once. */
const refLock = new OneAtATime();

/** Makes a change to another tree than the one that it was made on, three-way. */
export async function mergeOnto(store: ObjectStore, change: Change, target: string): Promise<Merge> {
  const edits = await store.differences(change.before, change.after);
  const existing = await store.entries(target);
  const overlaps = edits.filter((edit) => isOverlap(edit, existing));
  if (overlaps.length === 0) {
    const tree = await store.withChanges(target, edits);
    const edited = new Set(edits.map(({ path }) => path));
    // A file that takes the place of a folder, or the reverse, would push out what is there.
    if ((await store.differences(target, tree)).every(({ path }) => edited.has(path)))
      return { tree, conflicts: [] };
  }
  const merged = await mergeByGit(store, change, target);
  // Git follows a rename, even one that leads out of a workspace that is a subfolder.
  if (merged && (await store.differences(target, merged.tree)).every(({ path }) => store.isInWorkspace(path)))
    return merged;

  const patched = await store.withPatch(target, await store.patch(change.before, change.after));
  if (patched !== undefined) return { tree: patched, conflicts: [] };
  return setAside(store, target, edits, overlaps.length > 0 ? overlaps : edits);
}

/** Whether a tree has changed the same path in another way. */
export const isOverlap = ({ path, before, after }: Difference, existing: Map<GitPath, Entry>) =>
  !isSame(existing.get(path), before) && !isSame(existing.get(path), after);

const asidePath = (path: GitPath) => `${path}~${SIDES.edits}`;

/** Undefined if git cannot do it. Before version 2.38 it merges only in a checkout. */
async function mergeByGit(
  store: ObjectStore,
  { before, after }: Change,
  target: string,
): Promise<Merge | undefined> {
  const base = await store.commit(before, [], 'base');
  const output = await refLock.run(store.gitDir, async () => {
    await store.git([
      'update-ref',
      `refs/heads/${SIDES.target}`,
      await store.commit(target, [base], 'target'),
    ]);
    await store.git(['update-ref', `refs/heads/${SIDES.edits}`, await store.commit(after, [base], 'edits')]);
    const args = ['merge-tree', '--write-tree', '-z', '--no-messages', SIDES.target, SIDES.edits];
    // The base is rebuilt from the edited files alone, so a guess that a whole folder has moved could be wrong.
    const settings = ['merge.directoryRenames=false'];
    return store
      .withRules(target, '.gitattributes', (options) =>
        store.git(args, { ...options, settings, mayExitWithOne: true }),
      )
      .catch(() => undefined);
  });
  const [tree, ...lines] = output ? splitAtNul(output) : [];
  if (tree === undefined) return undefined;
  const stages = lines.filter(Boolean).map(splitAtTab);
  if (stages.length === 0) return { tree, conflicts: [] };

  // For a binary file or a link, git keeps only the target's version.
  const merged = await store.entries(tree);
  const lost = stages.flatMap(([[mode = '', id = '', stage], path]): [GitPath, Entry][] => {
    const keptTarget = stages.some(
      ([[, otherId, otherStage], other]) =>
        other === path && otherStage === '2' && otherId === merged.get(path)?.id,
    );
    return stage === '3' && keptTarget && id !== merged.get(path)?.id
      ? [[asidePath(path), { mode, id }]]
      : [];
  });
  const conflicts = stages.map(([, path]) =>
    path.replace(new RegExp(`~(${SIDES.target}|${SIDES.edits})$`), ''),
  );
  return { tree: await store.withEntries(tree, lost), conflicts: [...new Set(conflicts)] };
}

/** Leaves the target's version of each conflicting file in place, and puts the session's beside it. */
async function setAside(
  store: ObjectStore,
  target: string,
  edits: Difference[],
  conflicting: Difference[],
): Promise<Merge> {
  const existing = await store.entries(target);
  const entries = edits.flatMap((edit): [GitPath, Entry | undefined][] => {
    const { path, after } = edit;
    const blocker = [...existing.keys()].find(
      (other) => path.startsWith(`${other}/`) || other.startsWith(`${path}/`),
    );
    if (blocker === undefined && !conflicting.includes(edit)) return [[path, after]];
    // No folder can be made where the target has a file, so the rest of the path becomes part of the name.
    const name =
      blocker !== undefined && path.startsWith(blocker)
        ? blocker + path.slice(blocker.length).replaceAll('/', '_')
        : path;
    return after ? [[asidePath(name), after]] : [];
  });
  return { tree: await store.withEntries(target, entries), conflicts: conflicting.map(({ path }) => path) };
}
