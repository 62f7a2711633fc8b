import { execFile, execFileSync } from 'node:child_process';
import { lstatSync, mkdirSync, readdirSync, readFileSync, readlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { stringify } from 'smol-toml';
import { ROOT } from './command.js';
import { get } from './http.js';
import { MODEL_KEY } from './model.js';

export const CODEX = join(ROOT, 'node_modules/@openai/codex/bin/codex.js');

/** Calls a tool of a Codex backend, and returns the body with its HTTP status as `http`. */
export async function callCodex(server, tool, args = {}, { backend = 'codex', query = '', ...options } = {}) {
  const { status, body } = await get(
    server,
    `/${backend}/call/${tool}?args_json=${encodeURIComponent(JSON.stringify(args))}${query}`,
    options,
  );
  return { ...body, http: status };
}

export function writeFiles(folder, files) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

export const git = (folder, ...args) =>
  execFileSync('git', ['-c', 'user.name=test', '-c', 'user.email=test@example.com', ...args], {
    cwd: folder,
    encoding: 'utf8',
    env: { PATH: process.env.PATH, GIT_CONFIG_GLOBAL: '/dev/null', GIT_ALLOW_PROTOCOL: 'file' },
    stdio: 'pipe',
  });

export function commitFiles(folder, files, message = 'more') {
  git(writeFiles(folder, files), 'add', '--all');
  git(folder, 'commit', '--quiet', `--message=${message}`);
  return git(folder, 'rev-parse', 'HEAD').trim();
}

export function makeRepository(folder, files) {
  git(writeFiles(folder, files), 'init', '--quiet', '--initial-branch=main');
  commitFiles(folder, {}, 'first');
  return folder;
}

/** All that is under a folder but its `.git`, by path: each file with its mode and bytes, each link, and each folder. */
export function contentsOf(folder, under = '') {
  const entries = readdirSync(join(folder, under)).flatMap((name) => {
    const path = join(under, name);
    const stats = lstatSync(join(folder, path));
    if (path === '.git') return [];
    if (stats.isDirectory()) return [[path, 'folder'], ...Object.entries(contentsOf(folder, path))];
    if (stats.isSymbolicLink()) return [[path, `link to ${readlinkSync(join(folder, path))}`]];
    return [[path, `${(stats.mode & 0o777).toString(8)} ${readFileSync(join(folder, path), 'latin1')}`]];
  });
  return Object.fromEntries(entries);
}

/** Ten numbered lines, with these in the place of some. */
export const lines = (changed = {}) =>
  Array.from({ length: 10 }, (_, at) => `${changed[at + 1] ?? `line ${at + 1}`}\n`).join('');

/** The real `codex` command as a person would run it, in a home of its own. */
export function startCodex(home, config, args, cwd = home) {
  writeFiles(home, { 'config.toml': stringify(config) });
  const env = { PATH: process.env.PATH, HOME: home, CODEX_HOME: home, MOCK: MODEL_KEY };
  return promisify(execFile)(process.execPath, [CODEX, ...args], { cwd, env });
}

export async function runCodex(...args) {
  const running = startCodex(...args);
  running.child.stdin.end();
  return (await running).stdout;
}

/** The app-servers that this gateway process has started. */
export function appServersOf({ child }) {
  const lines = execFileSync('ps', ['-eww', '-o', 'pid=,ppid=,args='], { encoding: 'utf8' }).split('\n');
  return lines
    .filter((line) => line.endsWith('app-server') && Number(line.trim().split(/\s+/)[1]) === child.pid)
    .map((line) => parseInt(line));
}
