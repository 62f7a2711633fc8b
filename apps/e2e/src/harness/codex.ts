import { execFile, execFileSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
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
    env: { PATH: process.env.PATH, GIT_CONFIG_GLOBAL: '/dev/null' },
  });

export function makeRepository(folder, files) {
  git(writeFiles(folder, files), 'init', '--quiet', '--initial-branch=main');
  git(folder, 'add', '--all');
  git(folder, 'commit', '--quiet', '--message=first');
  return folder;
}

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
