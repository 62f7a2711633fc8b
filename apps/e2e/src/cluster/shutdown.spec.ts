import { useCluster } from '../harness/cluster.js';
import { get, open, runReaches } from '../harness/http.js';
import { callAnyApi } from '../harness/load.js';
import { describeWithRedis } from '../harness/services.js';
import { isAlive, until } from '../harness/signals.js';

describeWithRedis('shutdown', () => {
  const cluster = useCluster();

  test('a draining worker finishes its call, takes no other, and hands the backend over', async () => {
    const { site } = cluster;
    cluster.configure({ u: site.unruly('u') }, { server: { drain_s: 100 } });
    const [api, leaving] = await Promise.all([site.start('api'), site.start('worker', ['--port', '0'])]);
    const gate = site.gate('u');
    const running = get(api, `/u/call/hold?${gate.query}`);
    const { pid } = await gate.reached();
    await site.start('worker');

    leaving.signal('SIGTERM');
    await leaving.logged('worker draining');
    expect(await open(`${leaving.url}/readyz`)).toMatchObject({ status: 503, body: { code: 'stopping' } });
    const next = (await get(api, '/u/call/pid?_wait=0')).body;
    gate.open();

    expect((await running).body.status).toBe('succeeded');
    expect(Number((await open(next.poll_url)).body.text)).not.toBe(pid);
    expect([await leaving.exited, isAlive(pid)]).toEqual([0, false]);
  });

  test('when the drain time is up, a write is lost, a read goes to another worker and no process is left', async () => {
    const { site } = cluster;
    cluster.configure(
      { u: site.unruly('u', { flags: ['--ignore-sigterm', '--child'] }) },
      { server: { drain_s: 0.5 } },
    );
    const [api, leaving] = await cluster.start('api', 'worker');
    const [write, read] = [site.gate('u'), site.gate('u')];
    const running = [get(api, `/u/call/hold?${write.query}`), get(api, `/u/call/hold_read?${read.query}`)];
    await Promise.all([write.reached(), read.reached(), site.start('worker')]);

    expect(await leaving.stop()).toBe(0);
    const [{ pid, childPid }] = site.journal('u', 'start');
    expect([isAlive(pid), isAlive(childPid)]).toEqual([false, false]);
    read.open();
    expect((await Promise.all(running)).map(({ body }) => body.status)).toEqual(['lost', 'succeeded']);
  });

  test('an api that stops answers its waiting requests with a poll_url, and their runs go on', async () => {
    const { site } = cluster;
    cluster.configure({ u: site.unruly('u') }, { server: { drain_s: 0.5 } });
    const [leaving, other] = await cluster.start('api', 'api', 'worker');
    const gate = site.gate('u');
    const waiting = get(leaving, `/u/call/hold?${gate.query}&_wait=3600`);
    await gate.reached();

    expect(await leaving.stop()).toBe(0);
    const { status, body } = await waiting;
    expect([status, body.poll_url]).toEqual([202, expect.any(String)]);
    gate.open();
    await runReaches(other, body.run_id, 'succeeded');
  });

  test('api and worker stop cleanly with Postgres and Redis away', async () => {
    const { site } = cluster;
    cluster.configure({ u: site.unruly('u') }, { server: { drain_s: 0.5 } });
    const cables = [await cluster.cable('DATABASE_URL'), await cluster.cable('REDIS_URL')];
    const processes = await Promise.all(
      ['api', 'worker'].map((role) => site.start(role, [], { ...cables[0].env, ...cables[1].env })),
    );
    const pid = Number((await get(processes[0], '/u/call/pid')).body.text);
    for (const cable of cables) cable.silence();
    expect([await Promise.all(processes.map((each) => each.stop())), isAlive(pid)]).toEqual([[0, 0], false]);
  });

  test('a rolling restart of every api and worker under load fails no run', async () => {
    const { site } = cluster;
    const scopes = ['shared', 'user', 'stateless'];
    cluster.configure(Object.fromEntries(scopes.map((scope) => [scope, site.unruly(scope, { scope })])), {
      limits: { calls_per_minute: 100_000 },
    });
    const [apis, workers] = await Promise.all([
      cluster.start('api', 'api'),
      cluster.start('worker', 'worker'),
    ]);
    const answers = [];
    let [made, restarting] = [0, true];
    const load = Array.from({ length: 9 }, async (_, caller) => {
      while (restarting && made < 20_000) {
        const id = `call-${made++}`;
        answers.push({
          id,
          ...(await callAnyApi(apis, `/${scopes[caller % 3]}/call/write?id=${id}&ms=100&_key=${id}`)),
        });
      }
    });
    const loadGoesOn = (since = answers.length) => until(() => answers.length > since + 20);

    for (const [role, processes] of [
      ['worker', workers],
      ['api', apis],
    ]) {
      for (const index of [0, 1]) {
        await loadGoesOn();
        expect(await processes[index].stop()).toBe(0);
        processes[index] = await site.start(role);
      }
    }
    await loadGoesOn();
    restarting = false;
    await Promise.all(load);

    expect(answers.filter(({ id, body }) => body.status !== 'succeeded' || body.text !== id)).toEqual([]);
    expect(scopes.flatMap((scope) => site.journal(scope, 'call'))).toHaveLength(made);
  });
});
