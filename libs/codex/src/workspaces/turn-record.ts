import { messageOf } from '@toolgate/core';
import { type Edits, recordEdits } from '../edits/edits.js';
import type { Changes, ObjectStore } from '../git/object-store.js';
import type { Base, Project } from '../git/project.js';
import type { Worktree } from './worktree.js';

/** What a turn did to its working copy. */
export interface TurnRecord {
  changes: Changes;
  /** What the session then has to show or to apply. It is undefined where the stored edits stay as they are. */
  edits?: Edits;
  warnings: string[];
  committed?: boolean;
  /** Whether its edits could not be recorded, and are lost. */
  dropped?: boolean;
}

/** Called after the turn. It does not reject, because the turn's answer is worth having whatever became of its edits. */
export type FinishTurn = () => Promise<TurnRecord>;

export const UNCHANGED: TurnRecord = { changes: { files: [], diff: '' }, warnings: [] };

export async function watchInPlace(project: Project): Promise<FinishTurn> {
  const { store } = project;
  const [before, head] = await Promise.all([project.snapshot(), project.head()]);
  const record = async (): Promise<TurnRecord> => {
    const after = await project.snapshot();
    const [changes, inPlacePatch] = await Promise.all([
      store.changes(before, after),
      store.patch(before, after),
    ]);
    return {
      changes,
      edits: { ...changes, inPlacePatch },
      warnings: [],
      committed: (await project.head()) !== head,
    };
  };
  return () =>
    record().catch((error: unknown) => ({
      ...UNCHANGED,
      warnings: [`This turn's edits are not listed. ${messageOf(error)}`],
    }));
}

/** The session's edits are recorded against `base`. Without it, none are kept. */
export async function watchWorktree(worktree: Worktree, base: Base | undefined): Promise<FinishTurn> {
  const { store } = worktree.project;
  const [before, head] = [worktree.tree, await worktree.head()];
  const record = async (): Promise<TurnRecord> => {
    const after = await worktree.snapshot();
    const turn = { changes: await store.changes(before, after), committed: (await worktree.head()) !== head };
    const submodules = (await worktree.changedSubmodules()).map(
      (path) =>
        `Files were changed inside the submodule ${path}, and are not among the edits. Make that change in a workspace of its own.`,
    );
    if (!base) return { ...turn, warnings: submodules };
    const nested = (await worktree.nestedRepositories()).map(
      (path) =>
        `${path} has a .git of its own, so its files are not among the edits. Have Codex delete that .git to keep them.`,
    );
    const warnings = [...nested, ...submodules, ...(await possibleMoves(store, before, after))];
    return {
      ...turn,
      edits: await recordEdits(store, base, after, before === base.tree ? turn.changes : undefined),
      warnings,
    };
  };
  return () =>
    record().catch((error: unknown) => ({
      ...UNCHANGED,
      dropped: true,
      warnings: [`This turn's edits were dropped. ${messageOf(error)}`],
    }));
}

/** Where git ignores a tracked file's folder, renaming the file looks like deleting it. */
async function possibleMoves(store: ObjectStore, before: string, after: string): Promise<string[]> {
  const deleted = (await store.differences(before, after)).flatMap((each) => (each.after ? [] : each.path));
  const [first] = await store.ignoredAmong(after, deleted);
  if (first === undefined) return [];
  return [
    `The edits delete ${store.nameOf(first)}. If it was moved to a name that git ignores, the new file is not among them.`,
  ];
}
