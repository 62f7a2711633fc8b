import { existsSync, readFileSync } from 'node:fs';
import { callCodex } from '../harness/codex.js';
import { get, open } from '../harness/http.js';
import { addFile, MODEL_KEY, shell } from '../harness/model.js';
import { until } from '../harness/signals.js';
import { admin, alice, gateway, model, noticeOf, site, sql } from './approvals-site.js';

describe("Codex's request to leave its sandbox", () => {
  const outside = (command) =>
    shell(command, { sandbox_permissions: 'require_escalated', justification: 'It is outside.' });
  const edit = (backend = 'codex', query = '&_wait=0') =>
    callCodex(gateway, 'chat', { message: 'Go.', mode: 'edit' }, { token: alice.token, backend, query });
  const waitingIn = (runId) => until(async () => (await admin.get(`/approvals?run_id=${runId}`))[0]);

  test('goes to the admins, and the turn goes on with each answer', async () => {
    const [allowed, refused, patched] = ['allowed', 'refused', 'patched'].map((name) => site.path(name));
    model.script(
      outside(`touch ${allowed}`),
      outside(`touch ${refused}`),
      addFile(patched, 'by patch'),
      'All asked.',
    );
    const { run_id, poll_url } = await edit();

    const first = await waitingIn(run_id);
    expect(first).toMatchObject({
      kind: 'command',
      request: { command: expect.stringContaining(`touch ${allowed}`), reason: 'It is outside.' },
    });
    expect([
      (await alice.decide(first.id, 'approved')).status,
      (await admin.decide(run_id, 'approved')).status,
      existsSync(allowed),
    ]).toEqual([403, 404, false]);
    expect((await noticeOf(run_id)).body).not.toContain('touch');
    await site.json('run', 'approve', first.id);
    await admin.decide((await waitingIn(run_id)).id, 'denied');
    const third = await waitingIn(run_id);
    expect(third).toMatchObject({
      kind: 'file_change',
      request: { changes: [{ path: patched, diff: expect.stringContaining('by patch') }] },
    });
    await admin.decide(third.id, 'approved');

    expect((await open(poll_url)).body.text).toBe('All asked.');
    expect([existsSync(allowed), existsSync(refused), readFileSync(patched, 'utf8')]).toEqual([
      true,
      false,
      'by patch\n',
    ]);
  });

  test('is withdrawn when its run is cancelled', async () => {
    model.script(outside(`touch ${site.path('never')}`));
    const { run_id } = await edit();
    const { id } = await waitingIn(run_id);
    await get(gateway, `/-/runs/${run_id}/cancel`, alice);
    expect([(await admin.decide(id, 'approved')).status, existsSync(site.path('never'))]).toEqual([
      404,
      false,
    ]);
  });

  test.each([
    ['by default', 'closed', ''],
    ['if it holds a secret', 'codex', MODEL_KEY],
  ])('is declined without asking %s', async (_name, backend, more) => {
    model.script(outside(`touch ${site.path('unasked')} # ${more}`), 'Stopped.');
    const { run_id, text: answer } = await edit(backend, '');
    expect([
      answer,
      existsSync(site.path('unasked')),
      await sql('SELECT id FROM approvals WHERE run_id = $1', [run_id]),
    ]).toEqual(['Stopped.', false, []]);
  });
});
