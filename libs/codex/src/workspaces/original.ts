// A worktree lacks what git ignores, such as installed dependencies. Commands may use those of the workspace's own
// folder, but must not reach its code that way, or a check would pass whatever the worktree holds.
import { readdir } from 'node:fs/promises';
import { basename, dirname, join, relative } from 'node:path';
import { isWithin } from '@toolgate/sandbox';
import { openInside } from '../files/inside.js';
import { foldersAbove, splitAtNul, toGitPath } from '../git/entries.js';
import type { Project } from '../git/project.js';
import type { PartOfFolder } from '../sandbox/bubblewrap.js';

const DEPENDENCIES = /^(node_modules|vendor|\.?v?env.*)$/;
/** Each mask is a mount that every command waits for. */
const MOST_MASKS = 200;
const EDITABLE_INSTALL = /\.(pth|egg-link)$|^__editable__.*\.py$/;

export interface Original {
  part: PartOfFolder;
  /** The folders, relative to the workspace, that its Python environments import code from. */
  pythonPath: string[];
}

/** `folder` is the workspace's own. One that would take too many masks is not shown at all. */
export async function describeOriginal(project: Project, folder: string): Promise<Original | undefined> {
  const { store } = project;
  const [code, ignored] = await project.inFolder((checkout) => {
    const list = async (...how: string[]) =>
      splitAtNul(
        await store.git(['ls-files', '-z', '--exclude-standard', ...how, '--', ...store.scope], checkout),
      ).map((path) => store.nameOf(path));
    return Promise.all([list('--cached', '--others'), list('--others', '--ignored', '--directory')]);
  });
  const dependencies = ignored.flatMap((path) =>
    path.endsWith('/') && DEPENDENCIES.test(basename(path)) ? path.slice(0, -1) : [],
  );
  // A folder that leads to dependencies stays open, and what else it holds is masked in its place.
  const masksKeeping = (open: Set<string>) => [
    ...new Set(code.map((path) => foldersAbove(path).find((each) => !open.has(each)) ?? path)),
  ];
  const masked = [dependencies.flatMap(foldersAbove), []]
    .map((open) => masksKeeping(new Set(open)))
    .find(({ length }) => length <= MOST_MASKS);
  if (!masked) return undefined;
  const pythonPaths = await Promise.all(
    dependencies.map((environment) => editableFolders(folder, environment)),
  );
  return {
    part: { path: folder, masked },
    pythonPath: [...new Set(pythonPaths.flat())],
  };
}

/** `pip install -e` leaves the absolute path of the code in the environment, and so in every copy of it. */
async function editableFolders(folder: string, environment: string): Promise<string[]> {
  const namesIn = (path: string) => readdir(join(folder, path)).catch(() => []);
  const found = [];
  for (const python of (await namesIn(join(environment, 'lib'))).filter((name) =>
    name.startsWith('python'),
  )) {
    const packages = join(environment, 'lib', python, 'site-packages');
    for (const name of (await namesIn(packages)).filter((each) => EDITABLE_INSTALL.test(each))) {
      const file = await openInside(folder, toGitPath(join(packages, name)));
      const read = await file?.read(Buffer.alloc(64 * 1024)).catch(() => undefined);
      await file?.close();
      const text = read?.buffer.toString('utf8', 0, read.bytesRead) ?? '';
      // A finder maps each package to its own folder, where the others name the folder above.
      const mapped = [...(/^MAPPING\b.*/m.exec(text)?.[0] ?? '').matchAll(/'(\/[^']+)'/g)].map(
        ([, path = '']) => dirname(path),
      );
      found.push(
        ...(name.endsWith('.py') ? mapped : text.split('\n').filter((line) => line.startsWith('/'))),
      );
    }
  }
  return found
    .filter((path) => isWithin(path, folder) && !isWithin(path, join(folder, environment)))
    .map((path) => relative(folder, path));
}
