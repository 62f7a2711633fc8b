import { readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { randomText, sha256, type Workspace } from '@toolgate/core';
import { conflictError, editedPaths, moveEdits, type Pending } from '../edits/edits.js';
import { removeFolder } from '../files/remove.js';
import type { Base, Project } from '../git/project.js';
import type { CodexOptions } from '../options.js';
import { type Intent, noWorktree } from './isolation.js';
import { describeOriginal, type Original } from './original.js';
import { pathsInside } from './paths.js';
import { Worktree } from './worktree.js';

export interface CachedWorktree {
  worktree: Worktree;
  /** What the session's edits are recorded against. */
  editsBase: Base;
  /** Set where commands may use what git ignores in the workspace's own folder. */
  original: Original | undefined;
  /** Whether `setup` has succeeded in it. */
  isSetUp: boolean;
}

/**
 * The worktrees of one user's sessions. A worktree is only a cache: the session's edits are in Postgres, and any
 * worker can make it again from those and the workspace.
 */
export class Worktrees {
  private readonly cached = new Map<string, CachedWorktree>();

  constructor(private readonly options: CodexOptions) {}

  /** A session with edits stays where it is. One without follows its ref or its workspace. */
  async open(key: string, openProject: () => Promise<Project>, intent: Intent): Promise<CachedWorktree> {
    const existing = this.cached.get(key);
    const { pending } = intent;
    if (existing && pending) return existing;
    const project = await openProject();
    const { repository, workspace, store } = project;
    const isFolder = intent.ref === undefined && !project.clone;
    const base = repository && (await baseFor(project, intent.ref, pending, isFolder));
    if (!base) throw noWorktree(workspace, intent.mode);
    if (existing?.editsBase.tree === base.tree && existing.editsBase.commit === base.commit) return existing;

    await this.remove(key);
    // The person may be on another branch by now, whose commits `publish` must not push.
    const commit = (pending?.baseCommit && (await project.findCommit(pending.baseCommit))) ?? base.commit;
    const {
      tree,
      conflicts,
      base: editsBase,
    } = pending
      ? await moveEdits(project, pending, { ...base, commit })
      : { tree: base.tree, conflicts: [], base };
    if (conflicts.length > 0) throw conflictError(store, conflicts);
    const worktree = new Worktree(
      project,
      repository,
      base,
      join(this.options.scratchDir, 'worktrees', randomText(8)),
    );
    try {
      await worktree.create(tree, isFolder);
      const folder = this.originalFolder(workspace);
      const made = {
        worktree,
        editsBase,
        original: folder === undefined ? undefined : await describeOriginal(project, folder),
        isSetUp: false,
      };
      this.cached.set(key, made);
      return made;
    } catch (error) {
      await removeFolder(worktree.folder);
      throw error;
    }
  }

  async remove(key: string): Promise<void> {
    const folder = this.cached.get(key)?.worktree.folder;
    this.cached.delete(key);
    if (folder !== undefined) await removeFolder(folder);
  }

  /** Version 0.1 registered its worktrees in the workspace's repository, and a worker that was killed left their entries there. */
  async removeOldEntries(): Promise<void> {
    const { launch, user, name } = this.options;
    const prefix = `toolgate-${sha256(`${user.id}/${name}`).slice(0, 8)}-`;
    for (const records of launch.workspaces.flatMap(({ path }) =>
      path === undefined ? [] : join(path, '.git/worktrees'),
    )) {
      for (const entry of await readdir(records).catch(() => []))
        if (entry.startsWith(prefix)) await rm(join(records, entry), { recursive: true, force: true });
    }
  }

  /** A worktree that its own `setup` prepares needs nothing of the original, unless that command names it. */
  private originalFolder(workspace: Workspace): string | undefined {
    const { path, setup } = workspace;
    const isNeeded = path !== undefined && (setup === undefined || setup.includes(path));
    return isNeeded && pathsInside(workspace, this.options.launch.hidden).length === 0 ? path : undefined;
  }
}

/** Edits on a ref stay on their commit until `update`. A folder keeps no past states, so edits on one are merged onto what it holds now. */
async function baseFor(
  project: Project,
  ref: string | undefined,
  pending: Pending | undefined,
  isFolder: boolean,
): Promise<Base | undefined> {
  const commit =
    !isFolder && pending?.baseCommit !== undefined ? await project.findCommit(pending.baseCommit) : undefined;
  if (commit !== undefined) return { commit, tree: await project.store.treeOf(commit) };
  return project.newest(ref, { include: pending && editedPaths(pending) });
}
