import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { SHORT_LEASE, useCluster } from '../harness/cluster.js';
import { callCodex, contentsOf, lines, makeRepository, writeFiles } from '../harness/codex.js';
import { open } from '../harness/http.js';
import { shell, startModel } from '../harness/model.js';
import { describeWithRedis } from '../harness/services.js';
import { until } from '../harness/signals.js';
import { FIXTURES } from '../harness/site.js';

const EDIT = "sed -i 's/line 5/five/' a.txt b.txt; rm c.txt; mkdir new; echo new > new/d.txt";

describeWithRedis('apply, when things go wrong', () => {
  const cluster = useCluster();
  let model, shop, api, before;
  beforeAll(async () => (model = await startModel()));
  afterAll(() => model.close());
  beforeEach(async () => {
    shop = makeRepository(cluster.site.path('shop'), {
      'a.txt': lines(),
      'b.txt': lines(),
      'c.txt': 'c',
      '.gitignore': 'ignored',
    });
    before = contentsOf(writeFiles(shop, { 'a.txt': lines({ 1: 'uncommitted' }), ignored: 'kept' }));
    cluster.configure({ codex: model.backend({ workspaces: { shop } }) }, SHORT_LEASE);
    api = await cluster.site.start('api');
  });

  /** The fifth rename comes when three old files are out of the workspace, and no new one is in. */
  const startFaultyWorker = (what) =>
    cluster.site.start('worker', [], {
      NODE_OPTIONS: `--import ${join(FIXTURES, 'file-faults.js')}`,
      FILE_FAULT: `${what} 5 rename`,
    });
  async function edit(command, options) {
    model.script(shell(command));
    return (await callCodex(api, 'chat', { message: 'Edit.', workspace: 'shop', mode: 'edit' }, options))
      .session_id;
  }
  async function expectApplies(session_id) {
    expect((await callCodex(api, 'apply', { session_id })).structured.files_changed).toHaveLength(4);
    expect(contentsOf(shop)).toEqual({
      '.gitignore': before['.gitignore'],
      ignored: before.ignored,
      'a.txt': `644 ${lines({ 1: 'uncommitted', 5: 'five' })}`,
      'b.txt': `644 ${lines({ 5: 'five' })}`,
      new: 'folder',
      'new/d.txt': '644 new\n',
    });
  }

  test('a write that fails half-way leaves the workspace as it was, and the edits in the session', async () => {
    await startFaultyWorker('fail');
    const session_id = await edit(EDIT);
    expect(await callCodex(api, 'apply', { session_id })).toMatchObject({
      http: 502,
      detail: expect.stringMatching(/^a\.txt could not be written \(ENOSPC.*as it was/),
    });
    expect(contentsOf(shop)).toEqual(before);
    await expectApplies(session_id);
  });

  test('what a killed worker left half done is undone by the next, before anyone asks', async () => {
    const first = await startFaultyWorker('kill');
    const session_id = await edit(EDIT);
    const cutOff = callCodex(api, 'apply', { session_id });
    await first.exited;
    expect(existsSync(join(shop, 'a.txt'))).toBe(false);
    await cluster.site.start('worker', ['--data-dir', cluster.site.path('another-disk')]);
    await until(() => !existsSync(join(shop, '.git/toolgate-apply')));
    expect([contentsOf(shop), (await cutOff).code]).toEqual([before, 'lost']);
    await expectApplies(session_id);
  });

  test("another worker's apply waits for one that has frozen, even past its lease", async () => {
    const frozen = await startFaultyWorker('freeze');
    const session_id = await edit(EDIT);
    await cluster.site.start('worker');
    const bob = { token: await cluster.site.addUser('bob', 'codex:*') };
    const bobs = await edit("sed -i 's/line 8/eight/' b.txt", bob);

    const first = callCodex(api, 'apply', { session_id });
    await until(() =>
      execFileSync('ps', ['-o', 'stat=', '-p', String(frozen.child.pid)], { encoding: 'utf8' }).startsWith(
        'T',
      ),
    );
    const second = await callCodex(api, 'apply', { session_id: bobs }, { ...bob, query: '&_wait=0' });
    expect((await first).code).toBe('lost');
    expect(existsSync(join(shop, 'b.txt'))).toBe(false);
    frozen.signal('SIGCONT');
    const { status, detail } = (await open(second.poll_url)).body;
    expect([status, detail]).toEqual(['succeeded', undefined]);
    expect(readFileSync(join(shop, 'b.txt'), 'utf8')).toBe(lines({ 5: 'five', 8: 'eight' }));
    // The session never heard that its edits were applied, and applying them again changes nothing.
    const merged = contentsOf(shop);
    expect([(await callCodex(api, 'apply', { session_id })).http, contentsOf(shop)]).toEqual([200, merged]);
  });
});
