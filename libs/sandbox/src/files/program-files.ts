// Finds the files that make up a program, so that a sandbox shows it with no word in the config.
import { closeSync, existsSync, openSync, readdirSync, readSync, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { basename, delimiter, dirname, extname, join, resolve } from 'node:path';
import { LRUCache } from 'lru-cache';
import { foldersAround, follow, isWithin, realPathOf, SYSTEM } from './paths.js';
import { findToolchains, type Toolchains } from './toolchains.js';

/** Each has the endings of the files that can import each other, and the files that mark the top of a project. */
const LANGUAGES = [
  { endings: /^\.[cm]?[jt]s$/, projectFiles: ['package.json', 'deno.json'] },
  { endings: /^\.py$/, projectFiles: ['pyproject.toml', 'setup.py'] },
  { endings: /^\.rb$/, projectFiles: ['Gemfile'] },
  { endings: /^\.php$/, projectFiles: ['composer.json'] },
  ...[/^\.sh$/, /^\.p[lm]$/, /^\.jar$/, /^\.dll$/].map((endings) => ({
    endings,
    projectFiles: [] as string[],
  })),
];
/** An argument of any other program is its data, even if it looks like a script. */
const INTERPRETER =
  /^(node(js)?|bun|deno|tsx|ts-node|npx|(python|pypy|ruby|php|perl)[\d.]*|uv|(ba|da|z)?sh|java|dotnet|env)$/;
/** As for `build/src/bin/main.js`. A project file further up is more likely a stray one. */
const DEEPEST_IN_PROJECT = 4;

/** Looking through every folder of the PATH takes longer than starting a sandbox. */
const found = new LRUCache<string, Toolchains>({ max: 100, ttl: 60_000 });

function recentToolchains(PATH: string, hidden: string[]): Toolchains {
  const key = JSON.stringify([PATH, hidden]);
  const toolchains = found.get(key) ?? findToolchains({ PATH }, hidden);
  if (!found.has(key)) found.set(key, toolchains);
  return toolchains;
}

export interface Described {
  command: string;
  /** Only those that no user chooses. */
  args: string[];
  env: Record<string, string>;
  cwd?: string;
}

export interface ProgramFiles {
  /** The program and its script, as they are named. */
  entries: string[];
  read: string[];
  followed: string[];
  /** Credentials among the files of `read`. */
  hidden: string[];
  /** The variables by which toolchains find themselves. */
  env: Record<string, string>;
}

export function findCommand({ command, env, cwd = '' }: Described): string | undefined {
  const folders = command.includes('/') ? [''] : (env.PATH ?? '/usr/bin:/bin').split(delimiter);
  return folders.map((folder) => resolve(cwd, folder, command)).find(existsSync);
}

/** Nothing is looked up in `writable`, where the program could have left a link to what it must not see. */
export function findProgramFiles(program: Described, hidden: string[], writable: string[]): ProgramFiles {
  const { args, env, cwd } = program;
  const isTrusted = (path: string) => {
    const trail = follow(path);
    const stops = [path, trail?.real ?? path, ...(trail?.links.map((link) => link.path) ?? [])];
    return !stops.some((stop) => writable.some((folder) => isWithin(stop, folder)));
  };
  const scripts = INTERPRETER.test(basename(program.command)) ? args : [];
  const script = scripts.map((arg) => resolve(cwd ?? '', arg)).find((path, at) => isScript(path, at === 0));
  const entries = [findCommand(program) ?? [], script ?? []].flat().filter(isTrusted);
  const programs = [...entries, ...entries.flatMap((path) => interpreterOf(path) ?? []).filter(isTrusted)];
  // A virtual environment's python is a link into the installation that it was made from.
  const installations = programs
    .flatMap((path) => [path, ...(follow(path)?.links.map((link) => link.path) ?? []), realPathOf(path)])
    .map(dirname)
    .filter((folder) => basename(folder) === 'bin');
  const onPath = (env.PATH ?? '').split(delimiter).filter(isTrusted);
  const toolchains = recentToolchains([...onPath, ...installations].join(delimiter), hidden);
  // A toolchain's own programs have all that they need, and the folder around those may hold its settings.
  const isToolchains = (file: string) =>
    SYSTEM.some((folder) => isWithin(file, folder)) ||
    onPath.some((folder) => follow(folder)?.real === dirname(file));
  const own = entries.flatMap((entry) => follow(entry)?.real ?? []).filter((file) => !isToolchains(file));
  const folder = cwd !== undefined && isTrusted(cwd) && mayShowWhole(cwd) ? [cwd] : [];
  return {
    entries,
    read: [
      ...toolchains.read,
      ...programs,
      ...own.flatMap(codeAround),
      ...installations.flatMap(projectOfEnvironment),
      ...folder,
    ],
    followed: toolchains.followed,
    hidden: toolchains.deny,
    env: toolchains.env,
  };
}

const mayShowWhole = (folder: string) => !isWithin(homedir(), folder) && folder !== '/tmp';

const languageOf = (path: string) => LANGUAGES.find((language) => language.endings.test(extname(path)));

function isScript(path: string, isFirst: boolean): boolean {
  return languageOf(path) ? startOf(path) !== undefined : isFirst && startOf(path)?.startsWith('#!') === true;
}

const interpreterOf = (path: string) => /^#!\s*(\/\S+)/.exec(startOf(path) ?? '')?.[1];

function startOf(path: string): string | undefined {
  try {
    if (!statSync(path).isFile()) return undefined;
    const [file, buffer] = [openSync(path, 'r'), Buffer.alloc(256)];
    const length = readSync(file, buffer);
    closeSync(file);
    return buffer.toString('utf8', 0, length);
  } catch {
    return undefined;
  }
}

/** An installed package has its node_modules, a project its folder, and a loose script the code beside it. */
function codeAround(file: string): string[] {
  const folders = foldersAround(file);
  const installed = folders.findLast((folder) => basename(folder) === 'node_modules');
  if (installed !== undefined) return [installed];
  const language = languageOf(file);
  const project = projectAmong(folders.slice(0, DEEPEST_IN_PROJECT), language?.projectFiles ?? []);
  const dependencies = folders.map((folder) => join(folder, 'node_modules'));
  if (project !== undefined) return [project, ...dependencies];
  const isCode = (folder: string) => basename(folder) === 'lib' || existsSync(join(folder, '__init__.py'));
  const beside = readdirSync(dirname(file), { withFileTypes: true })
    .filter((entry) =>
      entry.isFile()
        ? language?.endings.test(extname(entry.name))
        : entry.isDirectory() && isCode(join(dirname(file), entry.name)),
    )
    .map(({ name }) => join(dirname(file), name));
  return [...beside, ...dependencies];
}

const projectAmong = (folders: string[], projectFiles: string[]) =>
  folders.filter(mayShowWhole).find((folder) => projectFiles.some((name) => existsSync(join(folder, name))));

/** `pip install -e` and `uv sync` leave a project's code where it is, beside its virtual environment. */
function projectOfEnvironment(programs: string): string[] {
  if (!existsSync(join(programs, '../pyvenv.cfg'))) return [];
  const project = projectAmong([join(programs, '../..')], languageOf('main.py')?.projectFiles ?? []);
  return project === undefined ? [] : [project];
}
