import { useCluster } from '../harness/cluster.js';
import { get, open } from '../harness/http.js';
import { describeWithRedis } from '../harness/services.js';
import { isAlive, until } from '../harness/signals.js';

describeWithRedis('reload and retention', () => {
  const cluster = useCluster();
  const pidOf = async (api, name) => Number((await get(api, `/${name}/call/pid`)).body.text);

  test('an edit restarts only the backend that changed, after its running call', async () => {
    const { site } = cluster;
    const entry = (name, more) => ({ [name]: site.unruly(name, more) });
    cluster.configure({ ...entry('same'), ...entry('changed'), ...entry('removed') });
    const processes = await cluster.start('api', 'worker');
    const [api] = processes;
    const [same, changed, removed] = await Promise.all(
      ['same', 'changed', 'removed'].map((name) => pidOf(api, name)),
    );
    const gate = site.gate('changed');
    const running = get(api, `/changed/call/hold?${gate.query}`);
    await gate.reached();

    cluster.configure({
      ...entry('same', { disabled_tools: ['crash'], default_timeout_s: 99 }),
      ...entry('changed', { env: { NEW: 'value' } }),
      ...entry('added', { scope: 'stateless' }),
    });
    await Promise.all(processes.map((each) => each.logged('config reloaded')));
    gate.open();
    expect((await running).body.status).toBe('succeeded');
    expect((await get(api, '/changed/call/env')).body.structured.NEW).toBe('value');
    expect(await pidOf(api, 'same')).toBe(same);
    const statuses = await Promise.all(
      ['added/call/pid', 'same/call/crash', 'removed/call/pid'].map(
        async (path) => (await get(api, `/${path}`)).status,
      ),
    );
    expect(statuses).toEqual([200, 404, 404]);
    await until(() => !isAlive(changed) && !isAlive(removed));
  });

  test('a shorter lease_s stops nothing, and a shared backend is restarted after drain_s even under a long call', async () => {
    const { site } = cluster;
    cluster.configure({ same: site.unruly('same'), u: site.unruly('u') });
    const [api] = await cluster.start('api', 'worker');
    const [pid, gate] = [await pidOf(api, 'same'), site.gate('u')];
    const running = get(api, `/u/call/hold?${gate.query}`);
    await gate.reached();

    cluster.configure(
      { same: site.unruly('same'), u: site.unruly('u', { env: { NEW: '1' } }) },
      { server: { lease_s: 5, drain_s: 5 } },
    );
    expect((await running).body.code).toBe('lost');
    expect((await get(api, '/u/call/env')).body.structured.NEW).toBe('1');
    expect(await pidOf(api, 'same')).toBe(pid);
  });

  test('a broken edit keeps the old config and says why; the next good one takes effect', async () => {
    const { site } = cluster;
    cluster.configure({ u: site.unruly('u') });
    const [api, worker] = await cluster.start('api', 'worker');
    const pid = await pidOf(api, 'u');

    site.configure('backends:\n  u:\n    comand: x\n');
    for (const each of [api, worker])
      expect(JSON.stringify(await each.logged('config not reloaded'))).toMatch(/config\.yaml:3.*comand/);
    expect(await pidOf(api, 'u')).toBe(pid);

    cluster.configure({ u: site.unruly('u') }, { limits: { calls_per_minute: 1, running_per_user: 1 } });
    await api.logged('config reloaded');
    await get(api, '/u/call/pid');
    expect((await get(api, '/u/call/pid')).status).toBe(429);
  });

  test('settings that contradict each other are refused at start', async () => {
    cluster.configure({ u: cluster.site.unruly('u') }, { retention: { runs: '1d', files: '7d' } });
    expect(await cluster.site.run(['worker'])).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/files.*runs/s),
    });
  });

  test('each kind of record goes at its own age, in any number, and an unfinished run never', async () => {
    const { site } = cluster;
    const retention = { runs: '10d', files: '2d', events: '4d', sessions: '6d', audit: '20d' };
    cluster.configure({ u: site.unruly('u') }, { retention });
    const [api] = await cluster.start('api', 'worker');
    const [done, running] = [site.gate('u'), site.gate('u')];
    done.open();
    const call = async (path, days) => {
      const { body } = await get(api, `/u/call/${path}`);
      const values = [body.run_id, `${days} days`];
      await cluster.sql(
        'UPDATE runs SET created_at = created_at - $2::interval, ended_at = ended_at - $2::interval WHERE id = $1',
        values,
      );
      for (const table of ['run_files', 'run_events']) {
        await cluster.sql(
          `UPDATE ${table} SET created_at = created_at - $2::interval WHERE run_id = $1`,
          values,
        );
      }
      return body;
    };
    const files = [await call('media', 1), await call('media', 3)];
    const events = [await call(`hold?${done.query}`, 3), await call(`hold?${done.query}`, 5)];
    const runs = [
      await call('pid', 9),
      await call('pid', 11),
      await call(`hold?${running.query}&_wait=0`, 11),
    ];
    await cluster.sql(`INSERT INTO audit (at, action, outcome, door)
      SELECT now() - make_interval(days => 19 + 2 * (n % 2)), 'old', 'done', 'cli' FROM generate_series(1, 2400) n`);

    for (const days of [5, 7]) {
      const { session_id } = (await get(api, `/u/sessions/new?label=${days}`)).body;
      await cluster.sql('UPDATE sessions SET created_at = now() - $2::interval WHERE id = $1', [
        session_id,
        `${days} days`,
      ]);
    }

    // Each process prunes as it starts.
    await (await site.start('api')).logged('old records deleted');
    expect(await Promise.all(files.map(async (run) => (await open(run.files[0].url)).status))).toEqual([
      200, 404,
    ]);
    expect(
      await Promise.all(
        events.map(async (run) => (await get(api, `/-/runs/${run.run_id}/events`)).body.events.length),
      ),
    ).toEqual([1, 0]);
    expect(
      await Promise.all(runs.map(async (run) => (await get(api, `/-/runs/${run.run_id}`)).status)),
    ).toEqual([200, 404, 200]);
    expect(await cluster.sql("SELECT count(*)::int FROM audit WHERE action = 'old'")).toEqual([
      { count: 1200 },
    ]);
    expect(await cluster.sql('SELECT label FROM sessions')).toEqual([{ label: '5' }]);
    running.open();
  });
});
