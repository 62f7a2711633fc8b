import { isWithin } from '@toolgate/sandbox';
import { SYMLINK } from '../git/entries.js';
import type { Change } from '../git/merge.js';
import type { Project } from '../git/project.js';

/**
 * The tree after a change, less the links that only serve a worktree: one that stands in for an ignored folder, as
 * after `ln -s …/node_modules .`, and one to a path in the workspace or in `alsoStray`. Git would count these as
 * edits, and in the workspace each would take the place of the very thing that it points to.
 */
export async function withoutStrayLinks(
  { store, workspace }: Project,
  { before, after }: Change,
  alsoStray: string[] = [],
): Promise<string> {
  const links = (await store.differences(before, after)).filter((each) => each.after?.mode === SYMLINK);
  if (links.length === 0) return after;
  const ignored = await store.ignoredAmong(
    after,
    links.map(({ path }) => `${path}/`),
  );
  const folders = [workspace.path ?? [], alsoStray].flat();
  const stray = [];
  for (const link of links) {
    const target = (await store.read(link.after?.id ?? '')).toString();
    const isLocal = target.startsWith('/') && folders.some((folder) => isWithin(target, folder));
    if (isLocal || (!link.before && ignored.includes(`${link.path}/`))) stray.push(link);
  }
  return store.withEntries(
    after,
    stray.map((link) => [link.path, link.before]),
  );
}
