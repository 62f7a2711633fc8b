import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { findBubblewrap } from './bubblewrap.js';
import { confineOffline } from './offline.js';

test("under the confinement of the gateway's git, a link out of the workspace leads nowhere", async () => {
  const dir = mkdtempSync(join(tmpdir(), 'toolgate-confinement-'));
  const workspace = join(dir, 'workspace');
  mkdirSync(workspace);
  writeFileSync(join(dir, 'secret'), 'outside');
  writeFileSync(join(workspace, 'own'), 'inside');
  symlinkSync(dir, join(workspace, 'link'));
  const prefix = confineOffline(
    (await findBubblewrap()).path,
    'cat',
  )({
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
