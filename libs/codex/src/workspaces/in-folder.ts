import { lstatSync } from 'node:fs';
import { join } from 'node:path';
import { OneAtATime, sha256 } from '@toolgate/core';
import { removeFolder } from '../files/remove.js';
import type { Project } from '../git/project.js';
import { findCommit, foldersOf, type Repository, ruleFilesAbove } from '../git/repository.js';
import { createView, writeViewIndex } from '../git/view.js';
import type { Site } from '../sandbox/profile.js';
import { isHiddenFrom } from './paths.js';

/** Makes git work for commands that run in a workspace's own folder, when its git folder lies outside it. */
export class GitInFolder {
  private readonly made = new Set<string>();
  private readonly viewLock = new OneAtATime();

  constructor(
    private readonly scratchDir: string,
    private readonly hidden: string[],
  ) {}

  async siteFor(
    repository: Repository | undefined,
    root: string,
    openProject: () => Promise<Project>,
  ): Promise<Partial<Site>> {
    if (!repository) return {};
    const { top = root, prefix } = repository;
    // A linked worktree's repository may be another user's workspace, whose config and stashes are their own.
    if (prefix === '' && !isHiddenFrom(root, repository.commonDir, this.hidden))
      return { alsoRead: foldersOf(repository).filter((folder) => !folder.startsWith(`${root}/`)) };

    const head = (await findCommit(repository, 'HEAD')) ?? '';
    const gitDir = join(this.scratchDir, 'views', sha256(`${root} ${head}`).slice(0, 16));
    await this.viewLock.run(gitDir, async () => {
      if (this.made.has(gitDir)) return;
      await removeFolder(gitDir);
      await createView(await openProject(), repository, head, gitDir);
      await writeViewIndex(gitDir, gitDir);
      this.made.add(gitDir);
    });
    if (prefix === '')
      return { mounts: [{ from: gitDir, to: repository.gitDir }], alsoRead: repository.objectDirs };
    const rules = ruleFilesAbove(repository).map((file) => join(top, file));
    return {
      mounts: [
        { from: gitDir, to: join(top, '.git') },
        ...rules.flatMap((path) =>
          lstatSync(path, { throwIfNoEntry: false })?.isFile() ? { from: path, to: path } : [],
        ),
      ],
      env: { GIT_DISCOVERY_ACROSS_FILESYSTEM: '1' },
    };
  }
}
