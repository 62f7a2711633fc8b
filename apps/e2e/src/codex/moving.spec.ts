import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { SHORT_LEASE, useCluster } from '../harness/cluster.js';
import { appServersOf, callCodex, git, makeRepository } from '../harness/codex.js';
import { addFile, MODEL_KEY, shell, startModel } from '../harness/model.js';
import { describeWithRedis } from '../harness/services.js';
import { isAlive, processesWith, until } from '../harness/signals.js';

describeWithRedis('Codex threads outlive workers', () => {
  const cluster = useCluster();
  let model;
  beforeAll(async () => (model = await startModel()));
  afterAll(() => model.close());

  test('a worker with an empty disk continues a thread, its edits and a fork after the first was killed', async () => {
    const { site } = cluster;
    const shop = makeRepository(site.path('shop'), { 'a.txt': 'a\n' });
    cluster.configure({ codex: model.backend({ workspaces: { shop } }) }, SHORT_LEASE);
    const startWorker = (disk) => site.start('worker', ['--data-dir', site.path(disk)]);
    const [api, first] = await Promise.all([site.start('api'), startWorker('disk-1')]);
    const chat = (message, more) => callCodex(api, 'chat', { message, ...more });

    // The scrubbed key changes the stored rollout, to which the fork refers by offset.
    model.script(addFile('new.txt', 'pending'), `Noted, with ${MODEL_KEY}.`);
    const { session_id } = await chat('Remember the lynx.', { workspace: 'shop', mode: 'edit' });
    await chat('And the stoat.', { session_id });
    const chunks = await cluster.sql(
      "SELECT position::int, convert_from(bytes, 'UTF8') AS text FROM codex_rollouts ORDER BY position",
    );
    expect(
      chunks.map(({ position, text }) => [position, text.includes('lynx'), text.includes('stoat')]),
    ).toEqual([
      [0, true, false],
      [Buffer.byteLength(chunks[0].text), false, true],
    ]);
    const fork = (await callCodex(api, 'fork', { session_id })).structured.session_id;

    model.script(shell('sleep 7201'));
    const cutOff = chat('Never finished.', { session_id });
    await until(() => processesWith('sleep 7201').length > 0);
    const [codex] = appServersOf(first);
    await Promise.all([first.stop('SIGKILL'), startWorker('disk-2')]);
    expect((await cutOff).code).toBe('lost');
    await until(() => !isAlive(codex) && processesWith('sleep 7201').length === 0);

    model.script(shell('cat new.txt'));
    expect((await chat('What do you recall?', { session_id })).text).toBe('ok');
    expect([model.seen(), model.output()]).toEqual([
      expect.stringMatching(/lynx.*stoat.*recall/),
      expect.stringContaining('pending'),
    ]);

    await cluster.sql('DELETE FROM sessions WHERE id = $1', [session_id]);
    await chat('In the fork.', { session_id: fork });
    expect(model.seen().match(/lynx|stoat|recall|In the fork/g)).toEqual(['lynx', 'stoat', 'In the fork']);
    await callCodex(api, 'apply', { session_id: fork });
    expect(readFileSync(join(shop, 'new.txt'), 'utf8')).toBe('pending\n');

    await site.stopAll();
    expect(git(shop, 'worktree', 'list').trim().split('\n')).toHaveLength(1);
  });

  test('an idle Codex is stopped like any backend, and the thread goes on', async () => {
    cluster.configure({ codex: model.backend({ idle_timeout_s: 0.2 }) });
    const [api, worker] = await cluster.start('api', 'worker');
    const { session_id } = await callCodex(api, 'chat', { message: 'Remember the tapir.' });
    await until(() => appServersOf(worker).length === 0);
    await callCodex(api, 'chat', { message: 'Well?', session_id });
    expect(model.seen()).toMatch(/tapir.*Well/);
  });
});
