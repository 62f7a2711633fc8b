import { callCodex } from '../harness/codex.js';
import { get, open, runReaches } from '../harness/http.js';
import { SDKS } from '../harness/mcp.js';
import {
  admin,
  alice,
  ask,
  gateway,
  noticeOf,
  notices,
  start,
  ran,
  reconfigure,
  failNextNotice,
  server,
  site,
  sql,
} from './approvals-site.js';

describe('a call that needs approval', () => {
  test('waits through a crash, says where to approve it, and runs once however many approve', async () => {
    const first = await get(gateway, '/u/call/write?id=once', alice);
    const { run_id, poll_url } = first.body;
    const page = `${gateway.url}/-/console/runs/${run_id}`;
    expect([first.status, first.body]).toMatchObject([
      202,
      { status: 'awaiting_approval', approval_url: page, text: expect.stringContaining(page) },
    ]);

    await server.stop('SIGKILL');
    await start();
    // Longer ago than a result stays collectable.
    await sql("UPDATE runs SET collect_until = now() - interval '1 minute' WHERE id = $1", [run_id]);
    expect([(await ask('/u/call/write?id=once&_wait=0')).run_id, ran('once')]).toEqual([run_id, 0]);

    const answers = await Promise.all(
      [alice, admin, alice, admin].map((who) => who.decide(run_id, 'approved')),
    );
    expect(answers.map(({ status }) => status).sort()).toEqual([204, 404, 404, 404]);
    expect([(await open(poll_url)).body.text, ran('once')]).toEqual(['once', 1]);
    const trail = await sql('SELECT action, outcome FROM audit WHERE run_id = $1 ORDER BY id', [run_id]);
    expect(trail.map(Object.values)).toEqual([
      ['call.accept', 'awaiting_approval'],
      ['approval.decide', 'approved'],
      ['call.end', 'succeeded'],
    ]);
  });

  test('waits at every door', async () => {
    const runIds = [
      (await get(gateway, '/u/call/write', { token: alice.token, method: 'POST', body: '{"id":"doors"}' }))
        .body.run_id,
      (
        await open(
          (await alice.do('POST', '/links', { backend: 'u', tool: 'write', arguments: { id: 'doors' } })).url,
        )
      ).body.run_id,
      (await alice.do('POST', '/runs', { backend: 'u', tool: 'write', arguments: { id: 'doors' } })).id,
    ];
    for (const sdk of Object.values(SDKS)) {
      const client = sdk.client();
      await client.connect(
        sdk.transport(`${gateway.url}/mcp`, {
          requestInit: { headers: { authorization: `Bearer ${alice.token}` } },
        }),
      );
      const { content, _meta } = await client.call('u__write', { id: 'doors' });
      runIds.push(_meta['toolgate/run_id']);
      expect(content[0].text).toContain(`/-/console/runs/${runIds.at(-1)}`);
      await client.close();
    }
    const waiting = await alice.get('/approvals');
    expect([waiting.map(({ door }) => door), ran('doors')]).toEqual([
      ['openapi', 'link', 'console', 'mcp', 'mcp'],
      0,
    ]);
    for (const id of runIds) await alice.decide(id, 'approved');
    for (const id of runIds) await runReaches(gateway, id, 'succeeded', alice);
    expect(ran('doors')).toBe(5);
  });

  test('shows the approver exactly the arguments that then run', async () => {
    const args = '{"text":"a\\u202eb\\u0000","n":1.5,"deep":{"list":[null]}}';
    const { run_id, poll_url } = await ask(`/u/call/echo_args?args_json=${encodeURIComponent(args)}`);
    const [{ request, via }] = await alice.get(`/approvals?run_id=${run_id}`);
    expect((await site.run(['run', 'show', run_id])).stdout).toContain('a\\u202eb');
    expect((await site.json('run', 'approve', run_id)).id).toBe(run_id);
    expect([request, (await open(poll_url)).body.structured.args, via]).toEqual([
      JSON.parse(args),
      JSON.parse(args),
      'laptop',
    ]);
  });

  test('has its whole timeout from the approval on', async () => {
    const gate = site.gate('u');
    const { run_id } = await ask(`/u/call/hold?${gate.query}&timeout_s=77`);
    await alice.decide(run_id, 'approved');
    const [times] = await sql(
      'SELECT extract(epoch FROM deadline - approved_at)::float8 AS left, approved_at > created_at AS later FROM runs WHERE id = $1',
      [run_id],
    );
    expect(times).toEqual({ left: 77, later: true });
    gate.open();
    await runReaches(gateway, run_id, 'succeeded', alice);
  });

  test.each([
    ['denied', (id) => site.json('run', 'deny', id), 403, 'denied'],
    ['cancelled', (id) => get(gateway, `/-/runs/${id}/cancel`, alice), 200, 'cancelled'],
  ])('never runs once it is %s', async (status, end, http, code) => {
    const { run_id, poll_url } = await ask(`/u/call/write?id=${status}`);
    await end(run_id);
    expect(await open(poll_url)).toMatchObject({ status: http, body: { status, code } });
    expect([(await alice.decide(run_id, 'approved')).status, ran(status)]).toEqual([404, 0]);
  });

  test.each([
    [
      'pattern',
      (who) => admin.do('PATCH', `/users/${who.name}`, { allow: ['u:read'] }),
      /may no longer call u:write/,
    ],
    ['token', (who) => who.do('DELETE', `/tokens/${who.tokenId}`), /token .* no longer works/],
    [
      'user',
      (who) => admin.do('PATCH', `/users/${who.name}`, { disabled: true }),
      /token .* no longer works/,
    ],
  ])('is denied if its %s has gone by the time it is approved', async (name, takeAway, reason) => {
    const who = await admin.enrol(name, 'u:*');
    const { run_id } = await ask(`/u/call/write?id=${name}`, who);
    await takeAway(who);
    expect(await admin.decide(run_id, 'approved')).toMatchObject({
      status: 409,
      body: { detail: expect.stringMatching(reason) },
    });
    expect([(await admin.get(`/runs/${run_id}`)).status, ran(name)]).toEqual(['denied', 0]);
  });

  test('by ask: destructive is any tool that does not say that it is harmless, and can be kept for admins', async () => {
    expect((await ask('/strict/call/read?id=free')).status).toBe('succeeded');
    const { run_id, poll_url } = await ask('/strict/call/write?id=guarded');
    expect([
      (await alice.decide(run_id, 'approved')).status,
      await alice.get('/approvals/count'),
      await admin.get('/approvals/count'),
    ]).toEqual([403, { count: 0 }, { count: 1 }]);
    await admin.decide(run_id, 'approved');
    expect((await open(poll_url)).body.text).toBe('guarded');
  });

  test('is left out of the list if it is long, and comes whole with its run', async () => {
    const { run_id } = await ask(`/u/call/write?id=${'x'.repeat(20_000)}`);
    expect([
      (await alice.get('/approvals'))[0].request,
      (await alice.get(`/approvals?run_id=${run_id}`))[0].request.id.length,
    ]).toEqual([null, 20_000]);
    await alice.decide(run_id, 'denied');
  });

  test('cannot be got round by steering Codex, or by editing more while apply waits', async () => {
    const codex = (tool, args) => callCodex(gateway, tool, args, { token: alice.token, backend: 'asking' });
    const { session_id } = await codex('chat', { message: 'Hello.' });
    const [steer, apply] = [
      await codex('steer', { session_id, message: 'Instead.' }),
      await codex('apply', { session_id }),
    ];
    await codex('chat', { message: 'More.', session_id });
    expect([steer.status, (await alice.decide(apply.run_id, 'approved')).body.detail]).toEqual([
      'awaiting_approval',
      expect.stringContaining('its session went on'),
    ]);
    await alice.decide(steer.run_id, 'denied');
  });

  test('is announced without its arguments, again if the webhook failed, and in the form of ntfy', async () => {
    failNextNotice();
    const { run_id } = await ask('/u/call/write?id=confidential');
    const notice = await noticeOf(run_id);
    expect([notice.url, notice.headers.authorization, JSON.parse(notice.body)]).toMatchObject([
      '/secret-topic',
      'Bearer secret-topic',
      {
        event: 'approval.requested',
        user: 'alice',
        backend: 'u',
        tool: 'write',
        url: `${gateway.url}/-/console/runs/${run_id}`,
      },
    ]);
    await alice.decide(run_id, 'denied');

    await reconfigure({ webhook: { format: 'ntfy' } });
    const next = (await ask('/u/call/write?id=confidential2')).run_id;
    expect(await noticeOf(next)).toMatchObject({
      body: 'alice asks to call u:write.',
      headers: { click: `${gateway.url}/-/console/runs/${next}` },
    });
    await alice.decide(next, 'denied');
    expect([
      JSON.stringify(notices).includes('confidential'),
      server.stderr.includes('secret-topic'),
    ]).toEqual([false, false]);
  });

  test('expires if it is left alone', async () => {
    await reconfigure({ expires_s: 1 });
    expect(await get(gateway, '/u/call/write?id=late&_wait=60', alice)).toMatchObject({
      status: 403,
      body: { status: 'denied', code: 'approval_expired' },
    });
    expect([ran('late'), await alice.get('/approvals')]).toEqual([0, []]);
    await reconfigure();
  });
});
