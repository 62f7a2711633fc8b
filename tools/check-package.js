// Installs Toolgate outside the checkout, from a tarball and from a git URL, and makes a first call with each.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { pathToFileURL } from 'node:url';

const scratch = mkdtempSync(join(tmpdir(), 'toolgate-package-'));
const npm = (cwd, ...args) =>
  execFileSync('npm', [...args, '--loglevel=error'], {
    cwd,
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'inherit'],
    timeout: 900_000,
  });

async function check(label, source) {
  const home = join(scratch, label);
  mkdirSync(home);
  writeFileSync(join(home, 'package.json'), '{}');
  npm(home, 'install', '--prefer-offline', '--no-audit', '--no-fund', source);

  const env = {
    HOME: home,
    PATH: [dirname(process.execPath), '/usr/bin', '/bin'].join(delimiter),
    TOOLGATE_LOG_LEVEL: 'warn',
  };
  const server = spawn(join(home, 'node_modules/.bin/toolgate'), ['serve', '--port', '0'], {
    cwd: home,
    env,
    stdio: ['ignore', 'pipe', 'inherit'],
    timeout: 120_000,
  });
  const exited = once(server, 'exit');
  let answer;
  try {
    for await (const line of createInterface({ input: server.stdout })) {
      if (!line.includes('/call/')) continue;
      answer = await (await fetch(line.trim())).json();
      break;
    }
  } finally {
    server.kill('SIGINT');
    await exited;
  }
  assert.deepEqual([answer?.status, server.exitCode], ['succeeded', 0]);
  console.log(`Installed from ${label}: the first call succeeded.`);
}

try {
  const tarball = npm('.', 'pack', '--pack-destination', scratch).trim().split('\n').at(-1);
  await check('tarball', join(scratch, tarball));
  await check('git', `git+${pathToFileURL('.').href.replace(/\/$/, '')}`);
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
