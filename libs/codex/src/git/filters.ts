// Files that git passes through a filter, such as those of Git LFS. The gateway runs no filter, so it
// works out by itself what it needs to know of them.
import { createHash } from 'node:crypto';
import { openInside } from '../files/inside.js';
import { type Entry, type GitPath, joinWithNul, splitAtNul } from './entries.js';
import type { ObjectStore } from './object-store.js';
import type { GitOptions } from './run.js';

const POINTER_START = 'version https://git-lfs.github.com/spec/v1\n';

export const isPointer = (content: Buffer) =>
  content.toString('latin1', 0, POINTER_START.length) === POINTER_START;

/** The name of the filter of each path that has one. */
export async function filtersOf(
  store: ObjectStore,
  options: Partial<GitOptions>,
  paths: GitPath[],
): Promise<Map<GitPath, string>> {
  if (paths.length === 0) return new Map();
  const fields = splitAtNul(
    await store.git(['check-attr', '-z', '--stdin', 'filter'], { ...options, input: joinWithNul(paths) }),
  );
  return new Map(
    paths.flatMap((path, at) => {
      const filter = fields[at * 3 + 2] ?? 'unspecified';
      return ['unspecified', 'unset', 'set'].includes(filter) ? [] : [[path, filter]];
    }),
  );
}

/** The entry that Git LFS would record for a file. It is undefined for a file that LFS would record as it is. */
export async function pointerTo(store: ObjectStore, top: string, path: GitPath): Promise<Entry | undefined> {
  const file = await openInside(top, path);
  if (!file) return undefined;
  const hash = createHash('sha256');
  let size = 0;
  for await (const chunk of file.createReadStream() as AsyncIterable<Buffer>) {
    if (size === 0 && isPointer(chunk)) return undefined;
    hash.update(chunk);
    size += chunk.length;
  }
  return size === 0
    ? undefined
    : store.addFile(`${POINTER_START}oid sha256:${hash.digest('hex')}\nsize ${size}\n`);
}
