import { join, relative } from 'node:path';
import { OneAtATime, SCRATCH, sha256, type Workspace } from '@toolgate/core';
import { confineOffline } from '@toolgate/sandbox';
import type { CodexOptions } from '../options.js';
import { pathsInside } from '../workspaces/paths.js';
import { Clone } from './clone.js';
import { borrowObjects, copyRules, initGitFolder } from './mirror.js';
import { ObjectStore } from './object-store.js';
import { Project } from './project.js';
import { Remote } from './remote.js';
import { findRepository, type Repository } from './repository.js';

/** What opening a workspace needs from the call and from the running Codex. */
export interface Access {
  signal: AbortSignal;
  /** Undefined where there is no sandbox. */
  bubblewrap: string | undefined;
}

/** Opens one user's workspaces for git. */
export class Projects {
  private readonly initialised = new Set<string>();
  private readonly storeLock = new OneAtATime();

  constructor(private readonly options: CodexOptions) {}

  /** The repository of a workspace with a `path`. That of scratch is whatever a command made, so it is never used. */
  async repositoryOf({ name, path }: Workspace): Promise<Repository | undefined> {
    return name === SCRATCH || path === undefined ? undefined : findRepository(path);
  }

  /** A workspace with a `url` is fetched, so this fails for a user whose token no longer works. */
  async open(workspace: Workspace, { signal, bubblewrap }: Access): Promise<Project> {
    const { cacheDir, scratchDir, launch } = this.options;
    const clone =
      workspace.url === undefined
        ? undefined
        : await Clone.fetch(
            new Remote(workspace.url, workspace, this.options, signal),
            join(cacheDir, 'clones'),
          );
    const repository = clone?.repository ?? (await this.repositoryOf(workspace));
    const gitDir = join(
      scratchDir,
      'objects',
      sha256(`${workspace.name} ${repository?.commonDir ?? ''}`).slice(0, 16),
    );
    await this.storeLock.run(gitDir, async () => {
      if (!this.initialised.has(gitDir)) await initGitFolder(gitDir, repository?.format);
      this.initialised.add(gitDir);
    });
    if (repository) await borrowObjects(gitDir, repository);
    const top = repository?.top ?? workspace.path ?? '';
    const hidden = pathsInside(workspace, launch.hidden).map((path) => relative(top, path));
    return new Project({
      workspace,
      repository,
      clone,
      store: new ObjectStore(gitDir, repository?.prefix ?? '', hidden),
      settings: repository ? await copyRules(gitDir, repository) : new Map<string, string>(),
      confine: confineOffline(bubblewrap, 'git'),
    });
  }
}
