import { readdir, rm } from 'node:fs/promises';
import { basename, join, posix } from 'node:path';
import { OneAtATime, sha256, ToolgateError } from '@toolgate/core';
import { initGitFolder } from './mirror.js';
import type { Remote, RemoteRefs } from './remote.js';
import { findCommit, readRepository, type Repository } from './repository.js';
import { git, gitText } from './run.js';

const fetchLock = new OneAtATime();

/** Where forges keep the head of a pull request: GitHub and Gitea in the first, GitLab in the second. */
const pullRefs = (number: string) => [`refs/pull/${number}/head`, `refs/merge-requests/${number}/head`];

/** One user's bare clone of a remote. No clone is shared, so it holds only what their own token has fetched. */
export class Clone {
  private constructor(
    readonly remote: Remote,
    readonly repository: Repository,
    private readonly refs: RemoteRefs,
    private readonly parentDir: string,
  ) {}

  /** Makes the clone in `parentDir` if it is not there, and brings its branches and tags up to date. */
  static async fetch(remote: Remote, parentDir: string): Promise<Clone> {
    const gitDir = join(parentDir, `${sha256(remote.url).slice(0, 16)}.git`);
    return fetchLock.run(gitDir, async () => {
      const refs = await remote.refs();
      if (refs.defaultBranch === undefined)
        throw new ToolgateError('conflict', 'That repository has no branch yet. Push a first commit to it.');
      await removeLeftovers(gitDir);
      await initGitFolder(gitDir, [...refs.ids.values()][0]?.length === 64 ? 'sha256' : 'sha1');
      await remote.fetch(
        gitDir,
        ['+refs/heads/*:refs/heads/*', '+refs/tags/*:refs/tags/*'],
        ['--prune', '--update-shallow'],
      );
      await git(['symbolic-ref', 'HEAD', `refs/heads/${refs.defaultBranch}`], { gitDir });
      return new Clone(remote, await readRepository(gitDir), refs, parentDir);
    });
  }

  /** Fetches what no branch or tag leads to: a pull request, or a commit by its full id. It is undefined if there is none. */
  async fetchOther(name: string): Promise<string | undefined> {
    const { gitDir } = this.repository;
    const [, number] = /^(?:refs\/)?(?:pull|merge-requests)\/(\d+)(?:\/head)?$/.exec(name) ?? [];
    if (number === undefined && !/^([0-9a-f]{40}|[0-9a-f]{64})$/.test(name)) return undefined;
    const source = number === undefined ? name : pullRefs(number).find((ref) => this.refs.ids.has(ref));
    if (source === undefined) return undefined;
    const kept = `refs/fetched/${number ?? name}`;
    const fetching = fetchLock.run(gitDir, () => this.remote.fetch(gitDir, [`+${source}:${kept}`]));
    // A server refuses an id that it does not have.
    await (number === undefined ? fetching.catch(() => undefined) : fetching);
    return findCommit(this.repository, kept);
  }

  /**
   * The clone of the submodule at `path`. Its URL is read from the default branch, since a branch that anyone can
   * push must not choose where the gateway connects to, or which other repository its token reads.
   */
  async submodule(path: string): Promise<Clone | undefined> {
    const args = ['config', '-z', '--blob', 'HEAD:.gitmodules', '--list'];
    const settings = (await gitText(args, this.repository).catch(() => ''))
      .split('\0')
      .map((each) => each.split('\n'));
    const [pathKey] = settings.find(([key, value]) => key?.endsWith('.path') && value === path) ?? [];
    const [, written] =
      settings.find(([key]) => pathKey !== undefined && key === pathKey.replace(/path$/, 'url')) ?? [];
    const url = written === undefined ? undefined : submoduleUrl(written, this.remote.url);
    return url === undefined ? undefined : Clone.fetch(await this.remote.other(url), this.parentDir);
  }
}

/** A submodule must be on the same server as its repository, since the gateway is not to connect to any other. */
function submoduleUrl(written: string, parent: string): string | undefined {
  const split = (url: string) =>
    /^(\w+:\/\/[^/]*(?=\/)|[^/:]+:(?!\/\/)|(?=\/))(.*)/.exec(url)?.slice(1) ?? [];
  const [server = '', parentPath = ''] = split(parent);
  if (/^\.\.?\//.test(written)) return server + posix.join(parentPath, written);
  const hostOf = (start = '') => start.replace(/^\w+:\/\/|[^/]*@|:$/g, '');
  const [otherServer, path] = split(written);
  // One that is written for ssh is fetched in the same way as its repository, so that the same token works.
  if (path === undefined || hostOf(otherServer) !== hostOf(server)) return undefined;
  return server + (server.endsWith(':') ? path.replace(/^\//, '') : posix.join('/', path));
}

/** A git that was killed leaves locks, which would fail every later fetch. The lease says that nobody else uses this clone. */
async function removeLeftovers(gitDir: string): Promise<void> {
  const names = await readdir(gitDir, { recursive: true }).catch(() => []);
  for (const name of names.filter((each) => each.endsWith('.lock') || basename(each).startsWith('tmp_pack_')))
    await rm(join(gitDir, name), { force: true });
}
