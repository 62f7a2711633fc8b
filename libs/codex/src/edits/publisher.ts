import { resolve } from 'node:path';
import { messageOf, quote, ToolgateError } from '@toolgate/core';
import { type Difference, isFile } from '../git/entries.js';
import { filtersOf, isPointer } from '../git/filters.js';
import { Forge } from '../git/forge.js';
import { mergeOnto } from '../git/merge.js';
import type { Project } from '../git/project.js';
import { Remote } from '../git/remote.js';
import { branchAt, readSettings, type Repository } from '../git/repository.js';
import type { CodexOptions } from '../options.js';
import { type Branch, localBranch, remoteBranch } from './branches.js';
import { checkResolved, mergeEdits, type Pending } from './edits.js';

/** A branch that a session has made. */
export interface Publication {
  branch: string;
  /** The commits that the session has put there, or has taken in by `update`, the newest last. */
  commits: string[];
  pullRequestUrl?: string;
}

export interface PublishRequest {
  branch: string;
  message: string;
  pullRequest?: { title?: string; body?: string; base?: string };
  /** The session's ref. */
  ref: string | undefined;
  /** What the session has published under this name before. */
  earlier: Publication | undefined;
  /** Stores the publication with the session. */
  remember: (publication: Publication) => Promise<void>;
}

export interface Published {
  commit: string;
  pushed: boolean;
  pullRequestUrl?: string;
  /** Why there is no pull request, although the branch is pushed. */
  failure?: string;
}

/** Turns a session's edits into commits on a branch of its own. */
export class Publisher {
  constructor(
    private readonly options: CodexOptions,
    private readonly project: Project,
    private readonly repository: Repository,
    private readonly signal: AbortSignal,
  ) {}

  async publish(pending: Pending, request: PublishRequest): Promise<Published> {
    const { branch, earlier, remember } = request;
    const { store, workspace } = this.project;
    await this.checkName(branch);
    checkResolved(pending, store);
    const { remote, onServer, places } = await this.locate(branch);
    if (request.pullRequest && !remote) {
      throw new ToolgateError(
        'forbidden',
        `A pull request needs a pushed branch, and the gateway's admin has not set push: true for ${workspace.name}. Nothing was published.`,
      );
    }
    const forge = request.pullRequest && remote && new Forge(workspace, remote.url);
    const known = earlier?.commits ?? [];
    for (const place of places) checkMayMove(place, branch, known);
    for (const place of places) await place.fetch();

    const { base, tree } = await this.treeFor(pending);
    const tip = known.findLast((commit) => places.some((place) => place.tip === commit));
    const commit = await this.commitOn(tip, base, tree, request.message);
    // The session claims the commit first. If the worker dies after the push, a repeat then knows the branch for its own.
    const publication = {
      branch,
      commits: [...known.filter((each) => each !== commit), commit],
      // With a new commit the forge is asked again, since that pull request may have been merged.
      pullRequestUrl: commit === tip ? earlier?.pullRequestUrl : undefined,
    };
    await remember(publication);
    this.signal.throwIfAborted();
    for (const place of places) if (place.tip !== commit) await place.moveTo(commit, base);

    const published = { commit, pushed: remote !== undefined, pullRequestUrl: publication.pullRequestUrl };
    if (!forge || !onServer || published.pullRequestUrl !== undefined) return published;
    const [title = '', ...rest] = request.message.trim().split('\n');
    const from =
      request.ref?.replace(/^(origin|refs\/heads)\//, '') ?? (await branchAt(this.repository, 'HEAD')) ?? '';
    const usualBase =
      onServer.others.includes(from) && from !== branch ? from : (onServer.defaultBranch ?? '');
    const { pullRequest: given = {} } = request;
    const fields = {
      head: branch,
      base: given.base ?? usualBase,
      title: given.title ?? title,
      body: given.body ?? rest.join('\n').trim(),
    };
    return forge.open(fields, this.signal).then(
      async (pullRequestUrl) => {
        await remember({ ...publication, pullRequestUrl });
        return { ...published, pullRequestUrl };
      },
      (error: unknown) => ({ ...published, failure: messageOf(error) }),
    );
  }

  /** Merges into `tree` what others have added to a session's branch. It is undefined if they have added nothing. */
  async takeIn({ branch, commits }: Publication, tree: string) {
    const { store } = this.project;
    for (const place of (await this.locate(branch)).places) {
      if (place.tip === undefined || commits.includes(place.tip)) continue;
      await place.fetch();
      for (const own of commits.toReversed()) {
        if (!(await this.isAncestor(own, place.tip))) continue;
        const change = { before: await store.treeOf(own), after: tree };
        return { ...(await mergeOnto(store, change, await store.treeOf(place.tip))), tip: place.tip };
      }
    }
    return undefined;
  }

  /** The server comes first, so that a refused push leaves nothing behind. */
  private async locate(branch: string) {
    const { project, repository } = this;
    const remote = project.workspace.push ? (project.clone?.remote ?? (await this.origin())) : undefined;
    const onServer = remote && (await remoteBranch(project.store, remote, branch));
    const local = remote && project.clone ? undefined : await localBranch(project, repository, branch);
    return { remote, onServer, places: [onServer, local].filter((place) => place !== undefined) };
  }

  private async origin(): Promise<Remote> {
    const { workspace } = this.project;
    const urls = await readSettings(this.repository, String.raw`^remote\.origin\.(push)?url$`);
    const url = urls.get('remote.origin.pushurl') ?? urls.get('remote.origin.url');
    if (url === undefined) {
      throw new ToolgateError(
        'backend_failed',
        `The repository of ${workspace.name} has no remote named origin to push to. The gateway's admin must add one, or remove push: true.`,
      );
    }
    return new Remote(
      url.includes(':') ? url : resolve(this.repository.top ?? '/', url),
      workspace,
      this.options,
      this.signal,
    );
  }

  private async checkName(branch: string): Promise<void> {
    const isValid = await this.project.store
      .git(['check-ref-format', `refs/heads/${branch}`])
      .catch(() => false);
    if (isValid && !/^(HEAD$|@$|-|refs\/|origin\/)/.test(branch)) return;
    throw new ToolgateError(
      'bad_arguments',
      `branch: ${quote(branch)} cannot be the name of a branch. Use one such as fix/empty-cart.`,
    );
  }

  /** The edits on top of their commit. Whatever else was uncommitted in the workspace is a person's own, and stays out. */
  private async treeFor(pending: Pending): Promise<{ base: string; tree: string }> {
    const { project } = this;
    const { store } = project;
    const base =
      (await project.findCommit(pending.baseCommit ?? 'HEAD')) ??
      (await project.requireCommit('ref', 'HEAD'));
    const baseTree = await store.treeOf(base);
    const { tree, conflicts } = await mergeEdits(project, pending, baseTree);
    if (conflicts.length > 0) {
      throw new ToolgateError(
        'conflict',
        `The edits to ${conflicts.map((path) => store.nameOf(path)).join(', ')} rest on changes that are not committed, so nothing was published. Commit those in the workspace and call update, or use apply.`,
      );
    }
    await this.checkFilters(tree, await store.differences(baseTree, tree));
    return { base, tree };
  }

  /** Without its filter, a file of Git LFS would go into the history whole, and one of git-crypt in the clear. */
  private async checkFilters(tree: string, differences: Difference[]): Promise<void> {
    const { store } = this.project;
    const files = new Map(
      differences.flatMap(({ path, after }) => (after && isFile(after) ? [[path, after.id] as const] : [])),
    );
    for (const [path, filter] of await store.withRules(tree, '.gitattributes', (options) =>
      filtersOf(store, options, [...files.keys()]),
    )) {
      if (filter === 'lfs' && isPointer(await store.read(files.get(path) ?? ''))) continue;
      throw new ToolgateError(
        'conflict',
        `${store.nameOf(path)} must go through the git filter ${filter}, which the gateway does not run, so nothing was published. Use apply or the patch of diff, and commit it there.`,
      );
    }
  }

  /** Each commit descends from the last, so nothing is ever forced. After an `update`, that makes it a merge. */
  private async commitOn(
    tip: string | undefined,
    base: string,
    tree: string,
    message: string,
  ): Promise<string> {
    const { store, workspace } = this.project;
    const parents = tip === undefined ? [base] : (await this.isAncestor(base, tip)) ? [tip] : [tip, base];
    if (parents.length === 1 && (await store.treeOf(tip ?? base)) === tree) {
      if (tip !== undefined) return tip;
      throw new ToolgateError('conflict', 'The edits are already committed, so there is nothing to publish.');
    }
    const { name } = this.options.user;
    return store.commit(tree, parents, message, {
      name,
      email: workspace.authorEmail ?? `${name}@toolgate.invalid`,
    });
  }

  private isAncestor(older: string, newer: string): Promise<boolean> {
    return this.project.store.git(['merge-base', '--is-ancestor', older, newer]).then(
      () => true,
      () => false,
    );
  }
}

function checkMayMove({ tip, protection }: Branch, name: string, known: string[]): void {
  const refuse = (why: string, mend = 'Choose a new name.') =>
    new ToolgateError('conflict', `${name} ${why}, so nothing was published. ${mend}`);
  if (protection !== undefined) throw refuse(protection);
  if (tip === undefined || known.includes(tip)) return;
  if (known.length === 0) throw refuse('is a branch that this session did not make');
  throw refuse('has commits from someone else', 'Call update to take them in, or choose a new name.');
}
