import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { confinementBy } from './confinement.js';

test("under the confinement of the gateway's git, a link out of the workspace leads nowhere", () => {
  const dir = mkdtempSync(join(tmpdir(), 'toolgate-confinement-'));
  const workspace = join(dir, 'workspace');
  mkdirSync(workspace);
  writeFileSync(join(dir, 'secret'), 'outside');
  writeFileSync(join(workspace, 'own'), 'inside');
  symlinkSync(dir, join(workspace, 'link'));
  const vendor = resolve(`node_modules/@openai/codex-linux-${process.arch}/vendor`);
  const prefix = confinementBy(join(vendor, readdirSync(vendor)[0], 'codex-resources/bwrap'))({
    read: [],
    write: [workspace],
  });
  const run = ([program, ...args]) => spawnSync(program, args, { cwd: workspace, encoding: 'utf8' }).stdout;

  expect([[], prefix].map((start) => run([...start, 'cat', 'own', 'link/secret']))).toEqual([
    'insideoutside',
    'inside',
  ]);
  rmSync(dir, { recursive: true });
});
