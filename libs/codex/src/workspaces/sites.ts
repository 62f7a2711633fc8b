import { existsSync } from 'node:fs';
import { readdir, rm } from 'node:fs/promises';
import { join, relative } from 'node:path';
import {
  hasCode,
  messageOf,
  randomText,
  sha256,
  ToolgateError,
  type Workspace,
  OneAtATime,
} from '@toolgate/core';
import type { CodexOptions } from '../options.js';
import type { Site } from '../threads/settings.js';
import type { Changes, Edits } from '../threads/store.js';
import { confinementOf } from './confinement.js';
import { git, gitText } from './git.js';
import { History } from './history.js';
import { checkMayEdit, chooseIsolation, type Intent, noWorktree } from './isolation.js';
import { isWithin, type Paths, type Place } from './paths.js';
import { Tracker } from './tracker.js';

export interface OpenSite extends Site {
  isolation?: 'worktree' | 'in_place';
  /** After the turn: what it changed, and what the session then has to show or to apply. */
  finish(): Promise<{
    changes: Changes;
    edits?: Edits;
    warnings: string[];
    committed?: boolean;
    dropped?: boolean;
  }>;
  /** Its repository, and a snapshot of what it holds now. Undefined if it is not in one. */
  history(): Promise<History | undefined>;
}

interface Worktree {
  root: string;
  /** Its entry in the repository. */
  record: string;
  tracker: Tracker;
  /** The workspace as it was when the worktree was made. */
  base: string;
}

/** For all of this worker's users. */
const workspaceLock = new OneAtATime();

const NOTHING: Changes = { files: [], diff: '' };

/**
 * Gives each turn its place to work. A worktree is only a cache: the session's patch is in Postgres, and
 * any worker can make the worktree again from the workspace and that patch.
 */
export class Sites {
  private readonly trackers = new Map<string, Promise<Tracker>>();
  private readonly worktrees = new Map<string, Worktree>();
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

  /** `installDir` is that of the running Codex. */
  async open(
    key: string,
    { workspace, cwd }: Place,
    intent: Intent,
    installDir: string | undefined,
  ): Promise<OpenSite> {
    const writable = intent.mode !== 'read_only';
    const warnings: string[] = [];
    let isolation = chooseIsolation(workspace, intent);
    await this.checkContents(workspace, writable);
    const tracker = isolation && (await this.tracker(workspace, installDir));
    const worktree =
      tracker && isolation === 'worktree'
        ? await this.worktree(key, workspace, tracker, intent).catch((error: unknown) => {
            if (writable || intent.mustFit || !hasCode(error, 'conflict')) throw error;
            isolation = undefined;
            warnings.push("The session's edits no longer fit the workspace, so Codex saw it without them.");
            return undefined;
          })
        : undefined;
    const root = worktree?.root ?? workspace.path;
    const site = {
      root,
      cwd: await this.paths.enter(root, cwd),
      isolation,
      writable,
      // The workspace has the files that git ignores, such as installed dependencies, and the worktree does not.
      alsoRead: worktree && [worktree.tracker.repository ?? workspace.path, workspace.path],
      history: async () => {
        const own = await this.tracker(workspace, installDir);
        if (own.repository === undefined) return undefined;
        const hidden = this.inside(workspace, this.options.launch.hidden).map((path) =>
          relative(workspace.path, path),
        );
        return new History(join(workspace.path, '.git'), root, own, hidden, () =>
          worktree ? own.snapshot(root) : this.snapshot(workspace, own),
        );
      },
    };
    if (!tracker || !writable)
      return { ...site, finish: () => Promise.resolve({ changes: NOTHING, warnings }) };

    const snapshot = () => (worktree ? tracker.snapshot(root) : this.snapshot(workspace, tracker));
    const head = async () =>
      tracker.repository && (await headAt(worktree?.record ?? join(workspace.path, '.git')));
    const [before, headBefore] = await Promise.all([snapshot(), head()]);
    const record = async () => {
      const after = await snapshot();
      const changes = await tracker.changes(before, after);
      const committed = (await head()) !== headBefore;
      if (intent.mode === 'throwaway') return { changes, warnings, committed };
      if (!worktree) return { changes, edits: changes, warnings, committed };
      const edits = {
        ...(await tracker.changes(worktree.base, after)),
        patch: await tracker.patch(worktree.base, after),
      };
      const nested = await tracker.nestedRepositories(root);
      if (nested.length > 0)
        warnings.push(
          `${nested.join(', ')} has a .git of its own, so its files are not among the edits. Have Codex delete that .git to keep them.`,
        );
      else if (edits.files.length === 0) await this.remove(key);
      return { changes, edits, warnings, committed };
    };
    // The turn's answer is worth having even so. The next turn starts from the edits that were stored.
    const unrecorded = async (error: unknown) => {
      await this.remove(key);
      return {
        changes: NOTHING,
        dropped: worktree !== undefined,
        warnings: [`This turn's edits ${worktree ? 'were dropped' : 'are not listed'}. ${messageOf(error)}`],
      };
    };
    return { ...site, finish: () => record().catch(unrecorded) };
  }

  async apply(workspace: Workspace, patch: Buffer, installDir: string | undefined): Promise<void> {
    checkMayEdit(workspace);
    await this.checkContents(workspace, true);
    const tracker = await this.tracker(workspace, installDir);
    await workspaceLock.run(workspace.path, async () => {
      await tracker.checkFit(patch, workspace.path).catch(conflict);
      await tracker.apply(patch, workspace.path).catch((error: unknown) => {
        throw new ToolgateError(
          'backend_failed',
          `The edits fit but could not all be written, so some files may have changed. They are still in the session. ${messageOf(error)}`,
        );
      });
    });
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

  private async worktree(
    key: string,
    workspace: Workspace,
    tracker: Tracker,
    { pending, mode }: Intent,
  ): Promise<Worktree> {
    const existing = this.worktrees.get(key);
    if (existing) return existing;
    const head = await headOf(workspace);
    if (tracker.repository === undefined || head === undefined) throw noWorktree(workspace, mode);

    const name = this.prefix + randomText(8);
    const root = join(this.options.scratchDir, name);
    const worktree = {
      root,
      tracker,
      record: join(tracker.repository, 'worktrees', name),
      base: await this.snapshot(workspace, tracker),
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

  /** What a command can edit it can also move or replace, and what git tracks it can read from the history. */
  async checkContents(workspace: Workspace, writable: boolean): Promise<void> {
    const { hidden, readable, workspaces } = this.options.launch;
    const refuse = (what: string) =>
      new ToolgateError(
        'forbidden',
        `${workspace.name} ${what} another workspace or the gateway's own files. The gateway's admin must keep them apart.`,
      );
    if (
      writable &&
      this.inside(workspace, [...hidden, ...readable, ...workspaces.map(({ path }) => path)]).length > 0
    )
      throw refuse('cannot be edited: it contains');
    const gitDir = join(workspace.path, '.git');
    const secret = this.inside(workspace, hidden).map(
      (path) => `:(literal)${relative(workspace.path, path)}`,
    );
    if (
      secret.length > 0 &&
      existsSync(gitDir) &&
      (await gitText(['ls-files', '--', ...secret], { gitDir, workTree: workspace.path })) !== ''
    ) {
      throw refuse('cannot be used: its repository tracks');
    }
  }

  private inside(workspace: Workspace, paths: string[]): string[] {
    return paths.filter((path) => path !== workspace.path && isWithin(path, workspace.path));
  }

  private snapshot(workspace: Workspace, tracker: Tracker): Promise<string> {
    return workspaceLock.run(workspace.path, async () =>
      tracker.snapshot(workspace.path, tracker.repository && (await headOf(workspace))),
    );
  }

  private tracker(workspace: Workspace, installDir: string | undefined): Promise<Tracker> {
    const { name } = workspace;
    const { launch, scratchDir } = this.options;
    let tracker = this.trackers.get(name);
    if (!tracker) {
      tracker = Tracker.create(
        join(scratchDir, `tracker-${name}`),
        workspace,
        launch.sandbox ? confinementOf(installDir) : undefined,
      );
      this.trackers.set(name, tracker);
      tracker.catch(() => this.trackers.delete(name));
    }
    return tracker;
  }
}

const headOf = ({ path }: Workspace) => headAt(join(path, '.git'));

function headAt(gitDir: string): Promise<string | undefined> {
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
