import { get, open, runReaches } from '../harness/http.js';
import { callTool, held } from '../harness/model.js';
import { until } from '../harness/signals.js';
import { call, later, refusal, rig, site, sql } from './roles-site.js';

describe('use_backends', () => {
  const offered = () => Object.keys(rig.model.tools()).filter((name) => name.startsWith('u__'));
  const ask = (more, options) => call('chat', { message: 'Use it.', use_backends: ['u'], ...more }, options);
  const childOf = (runId) =>
    until(
      async () =>
        (await sql('SELECT id, status FROM runs WHERE parent_id = $1 AND tool IS NOT NULL', [runId]))[0],
    );

  test('lets Codex call what the calling token may, as children of its run, also after a restart', async () => {
    const { id, token } = await site.json(
      'token',
      'create',
      'admin',
      '--allow',
      'codex:*',
      '--allow',
      'u:write',
    );
    rig.model.script(callTool('u__write', { id: 'by-codex' }), 'Called.');
    const { run_id, session_id } = await ask({}, { token });
    expect([offered(), JSON.stringify(rig.model.output())]).toEqual([
      ['u__write'],
      expect.stringContaining('by-codex'),
    ]);
    expect(
      await sql(
        "SELECT action, user_name, token_id, tool, detail::json FROM audit WHERE door = 'codex' ORDER BY id",
      ),
    ).toEqual(
      ['call.accept', 'call.end'].map((action) => ({
        action,
        user_name: 'admin',
        token_id: id,
        tool: 'write',
        detail: { parent_run_id: run_id },
      })),
    );

    await rig.server.stop();
    rig.server = await site.start('serve');
    rig.model.script(
      callTool('u__write', { id: 'again' }),
      'Called.',
      callTool('u__write', { id: 'unasked' }),
      'Refused.',
    );
    await ask({ session_id }, { token });
    await call('chat', { message: 'Without.', session_id }, { token });
    expect(site.journal('u', 'call').map(({ args }) => args.id)).toEqual(['by-codex', 'again']);
    expect(await refusal('chat', { message: 'More.', session_id, use_backends: ['my-ghidra'] })).toMatch(
      /^400 .*first message/,
    );
    expect(await refusal('chat', { message: 'More.', use_backends: ['my-ghidra'] }, { token })).toMatch(
      /^403/,
    );
  });

  test('describes in words a schema that Codex cannot take', async () => {
    rig.model.script(callTool('u__tangled', { pair: ['a', 1] }), 'Called.');
    await ask();
    const description = rig.model.tools().u__tangled;
    expect([description, JSON.stringify(rig.model.output())]).toEqual([
      expect.stringContaining('"pair":{"type":"array"'),
      expect.stringContaining('sound'),
    ]);
  });

  test('gives a narrower token nothing of what the thread was started with, and stops with a revoked one', async () => {
    const { session_id } = await ask();
    const { id, token } = await site.json(
      'token',
      'create',
      'admin',
      '--allow',
      'codex:*',
      '--allow',
      'u:read',
    );
    const hold = held(callTool('u__read', { id: 'revoked' }));
    rig.model.script(callTool('u__write', { id: 'wider' }), hold, 'Neither.');
    const { run_id } = await ask({ session_id }, { token, ...later });
    await hold.reached();
    await site.json('token', 'revoke', id);
    hold.release();
    await runReaches(rig.server, run_id, 'succeeded');
    expect(rig.model.seen()).toMatch(/may not use that tool.*was revoked/s);
    expect(JSON.stringify(site.journal('u', 'call'))).not.toMatch(/wider|revoked/);
  });

  test('waits for approval, and is cancelled with its parent', async () => {
    rig.model.script(callTool('u__count', {}), 'Counted.');
    const approved = await ask({}, later);
    const child = await childOf(approved.run_id);
    expect(child.status).toBe('awaiting_approval');
    await site.json('run', 'approve', child.id);
    expect((await open(approved.poll_url)).body.text).toBe('Counted.');

    const gate = site.gate('u');
    rig.model.script(callTool('u__hold', Object.fromEntries(new URLSearchParams(gate.query))));
    const { run_id } = await ask({}, later);
    await gate.reached();
    await get(rig.server, `/-/runs/${run_id}/cancel`);
    await runReaches(rig.server, (await childOf(run_id)).id, 'cancelled');
  });

  test('never reaches a Codex, and gives a read-only role only tools that change nothing', async () => {
    for (const name of ['codex', 'own'])
      expect(await refusal('chat', { message: 'Recurse.', use_backends: [name] })).toMatch(
        /^400 .*cannot call Codex/,
      );
    await call('research', { message: 'Look.', use_backends: ['u'] });
    expect(offered().sort()).toEqual(['u__env', 'u__hold_read', 'u__pid', 'u__read']);
  });
});
