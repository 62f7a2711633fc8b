import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { get, open, runReaches } from '../harness/http.js';
import { addFile, held, report, shell } from '../harness/model.js';
import { call, inShop, later, refusal, rig, shop, sql } from './roles-site.js';

describe('implement_plan', () => {
  const plan = '## Task 1: A\n- [ ] a1\n- [ ] a2\n## Task 2: B\n- [x] b\n## Task 3: C\n- [ ] c\n';
  const task = () => /task>\n(.*)\n/.exec(rig.model.prompt())[1];
  const doTask = () => addFile(`${task().at(-1)}.js`, task());

  test('takes the unticked tasks in one session, stops at max_rounds, and goes on from there', async () => {
    rig.model.script(
      addFile('A.js', 'half'),
      report('Half.', { completeness: 'partial' }),
      doTask,
      report('Did A.'),
    );
    const first = await inShop('implement_plan', { plan, max_rounds: 2 });
    expect(first.structured).toMatchObject({
      completeness: 'partial',
      rounds: 2,
      tasks_left: ['Task 3: C'],
      files_changed: ['A.js'],
      usage: { total_tokens: 60 },
    });
    expect(await sql('SELECT input_tokens FROM token_usage WHERE run_id = $1', [first.run_id])).toEqual([
      { input_tokens: 40 },
    ]);

    const { session_id } = first;
    await call('apply', { session_id });
    rmSync(join(shop, 'A.js'));
    rig.model.script(doTask, report('Did C.'));
    const second = await call('implement_plan', { session_id });
    expect(second.structured).toMatchObject({
      completeness: 'complete',
      tasks_done: 3,
      plan: plan.replaceAll('[ ]', '[x]'),
    });
    expect([rig.model.seen().includes('Did A.'), (await open(second.structured.links.diff)).text]).toEqual([
      true,
      expect.stringContaining('C.js'),
    ]);

    await call('discard', { session_id });
    rig.model.script(report('No key.', { completeness: 'blocked' }));
    expect((await call('implement_plan', { session_id })).structured).toMatchObject({
      completeness: 'blocked',
      rounds: 1,
      tasks_done: 2,
    });
  });

  test.each([
    ['cancelled', ({ run_id }) => get(rig.server, `/-/runs/${run_id}/cancel`), 'cancelled'],
    ['interrupted', ({ session_id }) => call('interrupt', { session_id }), 'failed'],
  ])('can be %s, and then does not repeat what was done', async (_name, stop, status) => {
    const hold = held(report('Never.'));
    rig.model.script(shell("sed -i 's/\\[ \\] First/[x] First/' PLAN.md"), 'Ticked it myself.', hold);
    const running = await inShop('implement_plan', { path: 'PLAN.md' }, later);
    await hold.reached();
    await stop(running);
    await runReaches(rig.server, running.run_id, status);
    rig.model.script(report('Did the second.'));
    expect((await call('implement_plan', { session_id: running.session_id })).structured).toMatchObject({
      completeness: 'complete',
      rounds: 1,
    });
    expect(task()).toBe('Second');
  });

  test('stops at an answer that it cannot read, and refuses a plan without tasks', async () => {
    rig.model.script('{"summary": "Did');
    expect(await inShop('implement_plan', { plan })).toMatchObject({
      is_error: true,
      structured: { rounds: 1, tasks_done: 1, raw: '{"summary": "Did' },
    });
    expect(await refusal('implement_plan', { plan: 'Just do it.' })).toMatch(/^400 The plan has no tasks/);
  });
});
