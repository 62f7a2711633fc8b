import { get } from '../harness/http.js';
import { processesWith, until } from '../harness/signals.js';
import { call, rig, run, site, validate } from './sandbox-site.js';

describe('setup', () => {
  test('adds nothing to the edits of a file that it changed too', async () => {
    const { session_id } = await run("sed -i 's/line 1$/one/' app.js", { workspace: 'appending' });
    expect((await call('diff', { session_id })).text.match(/^\+\w.*/gm)).toEqual(['+one']);
  });

  test('prepares each worktree once, in the sandbox, with a cache that only its user shares; what it changes is no edit', async () => {
    const look = 'echo "runs [$(xargs < "$XDG_CACHE_HOME/runs")]"; cat deps/dep lock.json seen';
    const first = await run(`${look}; echo b > b.txt`, { workspace: 'prepared' });
    expect([first.output, first.output.includes('codex_config'), first.structured.files_changed]).toEqual([
      expect.stringContaining('runs [once]\ndep\nrewritten'),
      false,
      ['b.txt'],
    ]);
    expect((await get(rig.server, `/-/runs/${first.run_id}/events`)).body.events.slice(0, 2)).toMatchObject([
      { type: 'setup', status: 'started' },
      { type: 'setup', status: 'completed', exit_code: 0 },
    ]);
    expect((await run(look, { session_id: first.session_id })).output).toContain('runs [once]');
    expect((await call('diff', { session_id: first.session_id })).structured.files_changed).toEqual([
      'b.txt',
    ]);

    await rig.server.stop();
    rig.server = await site.start('serve');
    expect((await run(look, { workspace: 'prepared' })).output).toContain('runs [once once]');
    const bob = { token: await site.addUser('bob', 'codex:*') };
    expect((await run(look, { workspace: 'prepared' }, bob)).output).toContain('runs [once]');
  });

  test('that fails is told to the caller and to Codex, and validate then does not know', async () => {
    const { passed, warnings } = await validate('true', { workspace: 'broken' });
    const told = expect.stringMatching(/failed with exit code 3.*The registry is away/s);
    expect([passed, warnings, rig.model.prompt()]).toEqual([null, expect.arrayContaining([told]), told]);
  });

  test('is stopped with its run', async () => {
    const { run_id } = await call(
      'build',
      { message: 'Build.', workspace: 'hanging' },
      { query: '&_wait=0' },
    );
    await until(() => processesWith('sleep 7301').length > 0);
    await get(rig.server, `/-/runs/${run_id}/cancel`);
    await until(() => processesWith('sleep 7301').length === 0);
    expect((await get(rig.server, `/-/runs/${run_id}`)).body.status).toBe('cancelled');
  });
});
