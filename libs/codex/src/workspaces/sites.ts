import { existsSync } from 'node:fs';
import { readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf, randomText, sha256, ToolgateError, type Workspace } from '@toolgate/core';
import { OneAtATime } from '../one-at-a-time.js';
import type { CodexOptions } from '../options.js';
import type { Site } from '../threads/settings.js';
import type { Changes, Edits } from '../threads/store.js';
import { git, gitText } from './git.js';
import { checkMayEdit, chooseIsolation, type Intent, noWorktree } from './isolation.js';
import type { Paths, Place } from './paths.js';
import { Tracker } from './tracker.js';

export interface OpenSite extends Site {
  isolation?: 'worktree' | 'in_place';
  /** After the turn: what it changed, and what the session then has to show or to apply. */
  finish(): Promise<{ changes: Changes; edits?: Edits }>;
}

interface Worktree {
  root: string;
  /** Its entry in the repository. */
  record: string;
  tracker: Tracker;
  /** The workspace as it was when the worktree was made. */
  base: string;
}

const NOTHING: Changes = { files: [], diff: '' };

/**
 * Gives each turn its place to work. A worktree is only a cache: the session's patch is in Postgres, and
 * any worker can make the worktree again from the workspace and that patch.
 */
export class Sites {
  private readonly trackers = new Map<string, Promise<Tracker>>();
  private readonly worktrees = new Map<string, Worktree>();
  private readonly workspaceLock = new OneAtATime();
  /** Marks this user's worktrees in a repository. */
  private readonly prefix: string;

  constructor(
    private readonly options: CodexOptions,
    private readonly paths: Paths,
  ) {
    this.prefix = `toolgate-${sha256(`${options.user.id}/${options.name}`).slice(0, 8)}-`;
  }

  get sessions(): string[] {
    return [...this.worktrees.keys()];
  }

  async open(key: string, { workspace, cwd }: Place, intent: Intent): Promise<OpenSite> {
    const isolation = chooseIsolation(workspace, intent);
    const worktree = isolation === 'worktree' ? await this.worktree(key, workspace, intent) : undefined;
    const root = worktree?.root ?? workspace.path;
    const site = {
      root,
      cwd: await this.paths.enter(root, cwd),
      isolation,
      writable: intent.mode === 'edit',
      gitDir: worktree?.tracker.repository,
    };
    if (!site.writable) return { ...site, finish: () => Promise.resolve({ changes: NOTHING }) };

    const tracker = await this.tracker(workspace);
    const snapshot = () => (worktree ? tracker.snapshot(root, () => true) : this.snapshot(workspace));
    const before = await snapshot();
    const finish = async () => {
      const after = await snapshot();
      const changes = await tracker.changes(before, after);
      if (!worktree) return { changes, edits: changes };
      const edits = {
        ...(await tracker.changes(worktree.base, after)),
        patch: await tracker.patch(worktree.base, after),
      };
      if (edits.files.length === 0) await this.remove(key);
      return { changes, edits };
    };
    return { ...site, finish };
  }

  async apply(workspace: Workspace, files: string[], patch: Buffer): Promise<void> {
    checkMayEdit(workspace);
    const forbidden = files.find((file) => !this.paths.allows(join(workspace.path, file), workspace.path));
    if (forbidden !== undefined)
      throw new ToolgateError(
        'forbidden',
        `${forbidden} is not yours to change, so nothing was applied. Discard these edits.`,
      );
    const tracker = await this.tracker(workspace);
    await this.workspaceLock.run(workspace.name, () => tracker.apply(patch, workspace.path)).catch(conflict);
  }

  async remove(key: string): Promise<void> {
    const worktree = this.worktrees.get(key);
    if (!worktree) return;
    this.worktrees.delete(key);
    // Not `git worktree prune`, which would also drop the worktrees that this worker merely cannot see.
    await Promise.all(
      [worktree.root, worktree.record].map((path) => rm(path, { recursive: true, force: true })),
    );
    await worktree.tracker.forget(worktree.root);
  }

  /** Removes the entries that a killed worker left in the repositories. */
  async removeLeftovers(): Promise<void> {
    for (const workspace of this.options.launch.workspaces) {
      const records = join(workspace.path, '.git', 'worktrees');
      const names = await readdir(records).catch(() => []);
      for (const name of names)
        if (name.startsWith(this.prefix)) await rm(join(records, name), { recursive: true, force: true });
    }
  }

  private async worktree(key: string, workspace: Workspace, { pending }: Intent): Promise<Worktree> {
    const existing = this.worktrees.get(key);
    if (existing) return existing;
    const tracker = await this.tracker(workspace);
    const head = await headOf(workspace);
    if (tracker.repository === undefined || head === undefined) throw noWorktree(workspace);

    const name = this.prefix + randomText(8);
    const root = join(this.options.scratchDir, name);
    const worktree = {
      root,
      tracker,
      record: join(tracker.repository, 'worktrees', name),
      base: await this.snapshot(workspace),
    };
    this.worktrees.set(key, worktree);
    try {
      await git(['worktree', 'add', '--quiet', '--no-checkout', '--detach', root, head], {
        gitDir: tracker.repository,
      });
      await git(['read-tree', head], { gitDir: worktree.record, workTree: root });
      await tracker.checkOut(worktree.base, root);
      const patch = await pending?.();
      if (patch) await tracker.apply(patch, root).catch(conflict);
      return worktree;
    } catch (error) {
      await this.remove(key);
      throw error;
    }
  }

  private snapshot(workspace: Workspace): Promise<string> {
    const isAllowed = (path: string) => this.paths.allows(path, workspace.path);
    return this.workspaceLock.run(workspace.name, async () =>
      (await this.tracker(workspace)).snapshot(workspace.path, isAllowed, await headOf(workspace)),
    );
  }

  private tracker({ name, path }: Workspace): Promise<Tracker> {
    let tracker = this.trackers.get(name);
    if (!tracker) {
      this.trackers.set(
        name,
        (tracker = Tracker.create(join(this.options.scratchDir, `tracker-${name}`), path)),
      );
      tracker.catch(() => this.trackers.delete(name));
    }
    return tracker;
  }
}

function headOf({ path }: Workspace): Promise<string | undefined> {
  const gitDir = join(path, '.git');
  return existsSync(gitDir)
    ? gitText(['rev-parse', '--verify', 'HEAD'], { gitDir }).catch(() => undefined)
    : Promise.resolve(undefined);
}

function conflict(error: unknown): never {
  throw new ToolgateError(
    'conflict',
    `The session's edits no longer fit the workspace, which has changed, so nothing was changed. Use diff to see them, and discard to drop them. ${messageOf(error)}`,
  );
}
