import { mkdir, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';

/** The folders that a command may write to in every mode. */
export interface PrivateFolders {
  /** These two belong to one session. */
  temp: string;
  home: string;
  /** This belongs to one user's work in one workspace, and outlasts their sessions. */
  cache: string;
}

/** Makes them, unless they are there. Git is told to trust `repositories`, which may belong to another system user. */
export async function makePrivateFolders(
  folder: string,
  cache: string,
  repositories: string[],
): Promise<PrivateFolders> {
  const [temp, home] = [join(folder, 'tmp'), join(folder, 'home')];
  const [isNew] = await Promise.all(
    [home, temp, cache].map((path) => mkdir(path, { recursive: true, mode: 0o700 })),
  );
  // Later, a command could have put a link in the place of this file.
  if (isNew !== undefined) {
    const trusted = repositories.map((path) => `\tdirectory = ${JSON.stringify(path)}\n`).join('');
    await writeFile(join(home, '.gitconfig'), `[safe]\n${trusted}`);
    await symlink('../cache', join(home, '.cache'));
    await symlink(cache, join(folder, 'cache'));
  }
  return { temp, home, cache };
}

/** Points the usual tools at these folders, as a command sees them. */
export function variablesFor({ temp, home, cache }: PrivateFolders): Record<string, string> {
  return {
    TMPDIR: temp,
    HOME: home,
    // Among those that follow this are pip, uv, Poetry, Yarn 1, Corepack, Deno and Go's compiler.
    XDG_CACHE_HOME: cache,
    npm_config_cache: join(cache, 'npm'),
    PNPM_HOME: join(cache, 'pnpm-home'),
    YARN_GLOBAL_FOLDER: join(cache, 'yarn-berry'),
    BUN_INSTALL_CACHE_DIR: join(cache, 'bun'),
    CARGO_HOME: join(cache, 'cargo'),
    GOMODCACHE: join(cache, 'go-modules'),
    GRADLE_USER_HOME: join(cache, 'gradle'),
    MAVEN_OPTS: `-Dmaven.repo.local=${join(cache, 'maven')}`,
  };
}
