import { mkdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { randomText } from '@toolgate/core';
import { readSettings, type Repository } from './repository.js';
import { git } from './run.js';

/** The settings that decide what git makes of a checkout. None of them can name a program. */
const CHECKOUT_SETTINGS = String.raw`^core\.(autocrlf|eol|filemode|symlinks|ignorecase|sparsecheckout|excludesfile)$`;

export async function initGitFolder(gitDir: string, format = 'sha1'): Promise<void> {
  await mkdir(gitDir, { recursive: true, mode: 0o700 });
  await git(['init', '--quiet', '--bare', '--template=', `--object-format=${format}`], { gitDir });
}

/** Lets `gitDir` read the objects of `repository`, and tells it where a shallow history ends. */
export async function borrowObjects(gitDir: string, { commonDir, objectDirs }: Repository): Promise<void> {
  await replace(join(gitDir, 'objects/info/alternates'), Buffer.from(`${objectDirs.join('\n')}\n`));
  await replace(join(gitDir, 'shallow'), await readIfThere(join(commonDir, 'shallow')));
}

/** Gives `gitDir` the rules of `repository` that are not in its tree, and returns its settings for a checkout. */
export async function copyRules(gitDir: string, repository: Repository): Promise<Map<string, string>> {
  const { commonDir, top } = repository;
  // A person's checkout also follows their own config, as for the files of their editor that they ignore everywhere.
  const personal = top === undefined ? undefined : { GIT_CONFIG_GLOBAL: join(homedir(), '.gitconfig') };
  const settings = await readSettings(repository, CHECKOUT_SETTINGS, personal).catch(() =>
    readSettings(repository, CHECKOUT_SETTINGS),
  );
  const ignoreFile = (settings.get('core.excludesfile') ?? '~/.config/git/ignore').replace(
    /^~(?=\/)/,
    homedir,
  );
  settings.delete('core.excludesfile');
  const ignored = [top === undefined ? [] : resolve(top, ignoreFile), join(commonDir, 'info/exclude')].flat();
  const lists = await Promise.all(ignored.map(readIfThere));
  await replace(
    join(gitDir, 'info/exclude'),
    Buffer.concat(lists.flatMap((list) => [list, Buffer.from('\n')])),
  );
  await replace(join(gitDir, 'info/attributes'), await readIfThere(join(commonDir, 'info/attributes')));
  return settings;
}

const readIfThere = (path: string) => readFile(path).catch(() => Buffer.alloc(0));

/** Another call may be reading the file at this moment, so it changes in one step. An empty file is removed. */
async function replace(path: string, content: Buffer): Promise<void> {
  if (content.length === 0) return rm(path, { force: true });
  const draft = `${path}.${randomText(8)}`;
  await mkdir(dirname(path), { recursive: true });
  await writeFile(draft, content);
  await rename(draft, path);
}
