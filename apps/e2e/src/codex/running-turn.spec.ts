import { appServersOf } from '../harness/codex.js';
import { get, open } from '../harness/http.js';
import { held, shell, slipAway } from '../harness/model.js';
import { processesWith, until } from '../harness/signals.js';
import { call, chat, later, model, server, start } from './chat-site.js';

describe('a running turn', () => {
  const sleeper = (seconds) => ({
    step: shell(`sleep ${seconds}`),
    pids: () => processesWith(`sleep ${seconds}`),
  });

  test('is steered at once, even when the backend has no turn free', async () => {
    const hold = held(shell('true'));
    model.script(hold, 'Changed course.');
    const narrow = { backend: 'narrow' };
    const { session_id, poll_url } = await chat('Go left.', {}, { ...narrow, ...later });
    await hold.reached();
    expect((await call('steer', { session_id, message: 'No, right.' }, narrow)).status).toBe('succeeded');
    hold.release();
    expect([(await open(poll_url)).body.text, model.seen()]).toEqual([
      'Changed course.',
      expect.stringContaining('No, right.'),
    ]);
    expect(await call('steer', { session_id, message: 'Late.' }, narrow)).toMatchObject({ http: 409 });
  });

  test.each([
    ['interrupt', 7101, '', ({ session_id }) => call('interrupt', { session_id }), 'failed'],
    ['cancel', 7102, '', ({ run_id }) => get(server, `/-/runs/${run_id}/cancel`), 'cancelled'],
    ['a timeout', 7103, '&timeout_s=10', () => undefined, 'timed_out'],
  ])('%s ends it and its command, and the session goes on', async (_name, seconds, more, stop, status) => {
    const { step, pids } = sleeper(seconds);
    model.script(step);
    const running = await chat(`Sleep ${seconds}.`, {}, { query: `&_wait=0${more}` });
    await until(() => pids().length > 0);
    await stop(running);
    expect((await open(running.poll_url)).body.status).toBe(status);
    await until(() => pids().length === 0);

    expect((await chat('Awake?', { session_id: running.session_id })).text).toBe('ok');
    expect(model.seen()).toContain(`Sleep ${seconds}.`);
  });

  test("ends a command that Codex has lost track of, and spares another session's", async () => {
    const hold = held('Done.');
    model.script(slipAway(7107), hold, slipAway(7108), 'Done too.');
    const other = chat('Slip away, and stay.', {}, { backend: 'open' });
    await hold.reached();
    await until(() => processesWith('sleep 7107').length > 0);
    expect((await chat('Slip away.', {}, { backend: 'open' })).structured.commands).toMatchObject([
      { exit_code: 0 },
    ]);
    expect([processesWith('sleep 7107').length, processesWith('sleep 7108').length]).toEqual([1, 0]);
    hold.release();
    await other;
    expect(processesWith('sleep 7107')).toEqual([]);
  });

  test('fails as codex_died if the process is killed; its command dies too, and the session goes on', async () => {
    const { step, pids } = sleeper(7104);
    const { session_id } = await chat('Remember the heron.');
    model.script(step);
    const running = chat('Sleep.', { session_id });
    await until(() => pids().length > 0);
    for (const pid of appServersOf(server)) process.kill(pid, 'SIGKILL');
    expect(await running).toMatchObject({ http: 502, code: 'codex_died', session_id });
    await until(() => pids().length === 0);
    expect([(await chat('Awake?', { session_id })).text, model.seen()]).toEqual([
      'ok',
      expect.stringContaining('heron'),
    ]);
  });

  test('leaves no command that has slipped out of its process group, if Codex or the worker is killed', async () => {
    const killers = [
      () => appServersOf(server).forEach((pid) => process.kill(pid, 'SIGKILL')),
      () => server.stop('SIGKILL'),
    ];
    for (const kill of killers) {
      model.script(shell('setsid sleep $((7100 + 5)) & sleep 7106'));
      await chat('Slip away.', {}, { backend: 'open', query: `&_wait=0&_key=${killers.indexOf(kill)}` });
      await until(() => processesWith('sleep 7105').length > 0);
      await kill();
      await until(() => processesWith('sleep 7105').length === 0);
    }
    await start();
    expect((await chat('Awake?')).text).toBe('ok');
  });
});
