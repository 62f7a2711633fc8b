import { spawnSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { Child } from './child.js';

test('a stray is killed even if it shows no environment when its program ends', async () => {
  const value = randomUUID();
  // The first pass kills the sleep on the left. Only then does the shell on the right take the mark.
  const hiding = `echo $$; read line; export MARK=${value}; exec sleep 200`;
  const child = new Child({
    command: 'sh',
    args: ['-c', 'setsid sleep 200 | setsid env -i sh -c "$0"', hiding],
    env: { PATH: process.env.PATH, MARK: value },
    secrets: [],
    mark: `MARK=${value}`,
  });
  const pid = parseInt(await once(child.stdout, 'data'));
  const state = () => spawnSync('ps', ['-o', 'stat=', '-p', String(pid)], { encoding: 'utf8' }).stdout;
  expect(state()).toMatch(/^[RS]s/);
  await child.stop();
  expect(state()).toMatch(/^(Z|$)/);
});
