import { SHORT_LEASE, useCluster } from '../harness/cluster.js';
import { get, open, runReaches } from '../harness/http.js';
import { describeWithRedis } from '../harness/services.js';
import { isAlive, until } from '../harness/signals.js';

describeWithRedis('recovery', () => {
  const cluster = useCluster();
  const accept = async (api, path) => (await get(api, `${path}&_wait=0`)).body;

  test("a dead worker's write is lost and its read is tried again on another", async () => {
    const { site } = cluster;
    cluster.configure({ u: site.unruly('u', { flags: ['--child'] }) }, SHORT_LEASE);
    const [api, ...workers] = await cluster.start('api', 'worker', 'worker');
    const [write, read] = [site.gate('u'), site.gate('u')];
    const writing = get(api, `/u/call/hold?${write.query}`);
    const reading = await accept(api, `/u/call/hold_read?${read.query}`);
    await Promise.all([write.reached(), read.reached()]);

    await (await cluster.workerOf(reading.run_id, workers)).stop('SIGKILL');
    expect(await writing).toMatchObject({
      status: 502,
      body: { code: 'lost', detail: expect.stringContaining('unknown') },
    });
    await read.reached(2);
    const [{ pid, childPid }] = site.journal('u', 'start');
    expect([isAlive(pid), isAlive(childPid)]).toEqual([false, false]);
    read.open();
    expect((await open(reading.poll_url)).body.text).toBe('released');
    expect(write.calls()).toHaveLength(1);
  });

  test('a read that kills every worker it meets is tried again twice, then lost', async () => {
    const { site } = cluster;
    cluster.configure({ u: site.unruly('u') }, SHORT_LEASE);
    const [api, ...workers] = await cluster.start('api', 'worker', 'worker', 'worker', 'worker');
    const gate = site.gate('u');
    const { run_id } = await accept(api, `/u/call/hold_read?${gate.query}`);
    for (const attempt of [1, 2, 3]) {
      await gate.reached(attempt);
      await (await cluster.workerOf(run_id, workers)).stop('SIGKILL');
    }
    await runReaches(api, run_id, 'lost');
    expect(gate.calls()).toHaveLength(3);
  });

  test('deadlines hold with no worker alive, and a run past its deadline never starts', async () => {
    const { site } = cluster;
    cluster.configure({ u: site.unruly('u'), other: site.unruly('other', { scope: 'stateless' }) });
    const [api, worker] = await cluster.start('api', 'worker');
    await Promise.all([get(api, '/u/tools'), get(api, '/other/tools')]);
    const gate = site.gate('u');
    const running = get(api, `/u/call/hold?${gate.query}`);
    await gate.reached();
    await worker.stop('SIGKILL');
    await cluster.sql("UPDATE runs SET deadline = now() WHERE tool = 'hold'");

    expect((await get(api, '/other/call/write?id=late&timeout_s=1')).body).toMatchObject({
      code: 'timed_out',
      detail: expect.stringContaining('nothing was done'),
    });
    expect((await running).body).toMatchObject({
      code: 'timed_out',
      detail: expect.stringContaining('part of its work'),
    });

    // With no api to sweep it, only the claim stands between this run and its backend.
    const { run_id } = await accept(api, '/other/call/write?id=stale');
    await api.stop();
    await cluster.sql('UPDATE runs SET deadline = now() WHERE id = $1', [run_id]);
    const [, next] = [await site.start('worker'), await site.start('api')];
    expect((await get(next, '/other/call/write?id=fresh')).body.text).toBe('fresh');
    await runReaches(next, run_id, 'timed_out');
    expect(site.journal('other', 'call').map(({ args }) => args.id)).toEqual(['fresh']);
  });

  test('wiping Redis loses no queued run', async () => {
    const { site } = cluster;
    cluster.configure({ u: site.unruly('u') });
    const [api, worker] = await cluster.start('api', 'worker');
    await get(api, '/u/tools');
    worker.signal('SIGSTOP');
    const runs = await Promise.all(['a', 'b', 'c'].map((id) => accept(api, `/u/call/write?id=${id}`)));
    await until(async () => {
      const jobs = await cluster.redis.send('KEYS', '*:job-*');
      const queued = await Promise.all(
        jobs.map((job) => cluster.redis.send('HGET', job, 'data').catch(() => '')),
      );
      return runs.every(({ run_id }) => queued.join().includes(run_id));
    });
    await cluster.redis.send('FLUSHALL');
    worker.signal('SIGCONT');

    expect(await Promise.all(runs.map(async (run) => (await open(run.poll_url)).body.text))).toEqual([
      'a',
      'b',
      'c',
    ]);
    expect(site.journal('u', 'call')).toHaveLength(3);
  });

  test('a run whose job reaches two workers is executed by one', async () => {
    const { site } = cluster;
    cluster.configure({ free: site.unruly('free', { scope: 'stateless', concurrency: 1 }) });
    const [api] = await cluster.start('api', 'worker', 'worker');
    const gate = site.gate('free');
    await Promise.all([1, 2, 3].map((n) => accept(api, `/free/call/hold?${gate.query}&_key=${n}`)));
    await gate.reached(2);
    // Both workers are busy, so these wait, are enqueued again, and end up waiting on both.
    const ids = Array.from({ length: 20 }, (_, n) => `w${n}`);
    const runs = await Promise.all(ids.map((id) => accept(api, `/free/call/write?id=${id}`)));
    await until(async () => {
      const fresh = await cluster.sql(
        "SELECT FROM runs WHERE status = 'queued' AND enqueue_at < created_at + interval '8 s'",
      );
      return fresh.length === 0;
    });
    gate.open();

    for (const run of runs) await runReaches(api, run.run_id, 'succeeded');
    await site.stopAll();
    const written = site.journal('free', 'call').filter(({ tool }) => tool === 'write');
    expect(written.map(({ args }) => args.id).sort()).toEqual(ids.sort());
  });

  test('a frozen worker loses its process before another takes over, changes nothing on waking, and rejoins', async () => {
    const { site } = cluster;
    cluster.configure(
      { u: site.unruly('u'), free: site.unruly('free', { scope: 'stateless' }) },
      SHORT_LEASE,
    );
    const [api, frozen] = await cluster.start('api', 'worker');
    const [leased, free] = [site.gate('u'), site.gate('free')];
    const runs = [
      await accept(api, `/u/call/hold?${leased.query}`),
      await accept(api, `/free/call/hold?${free.query}`),
    ];
    const [{ pid }] = await Promise.all([leased.reached(), free.reached()]);
    frozen.signal('SIGSTOP');
    const other = await site.start('worker');

    expect(Number((await get(api, '/u/call/pid')).body.text)).not.toBe(pid);
    expect(isAlive(pid)).toBe(false);
    for (const run of runs) await runReaches(api, run.run_id, 'lost');

    // Its stateless process lives on, so the worker wakes to a result that it would like to store.
    free.open();
    await free.done();
    frozen.signal('SIGCONT');
    await other.stop();
    expect((await get(api, '/u/call/write?id=back')).body.text).toBe('back');
    await frozen.stop();
    for (const run of runs) await runReaches(api, run.run_id, 'lost');
    const ends = await cluster.sql("SELECT FROM audit WHERE action = 'call.end' AND run_id = ANY ($1)", [
      runs.map((run) => run.run_id),
    ]);
    expect(ends).toHaveLength(2);
  });

  test('a worker that is cut off from Postgres stops its process before another takes over', async () => {
    const { site } = cluster;
    cluster.configure({ u: site.unruly('u') }, SHORT_LEASE);
    const cable = await cluster.cable('DATABASE_URL');
    const [api] = await Promise.all([site.start('api'), site.start('worker', [], cable.env)]);
    const pid = Number((await get(api, '/u/call/pid')).body.text);
    await site.start('worker');
    cable.silence();

    expect(Number((await get(api, '/u/call/pid')).body.text)).not.toBe(pid);
    expect(isAlive(pid)).toBe(false);
    cable.mend();
  });

  test('when an api dies under a request, the same URL collects the run from another', async () => {
    const { site } = cluster;
    cluster.configure({ u: site.unruly('u') });
    const [dying, other] = await cluster.start('api', 'api', 'worker');
    const gate = site.gate('u');
    const request = get(dying, `/u/call/hold?${gate.query}`).catch(() => undefined);
    await gate.reached();
    await Promise.all([dying.stop('SIGKILL'), request]);
    gate.open();
    await gate.done();
    // An api counts as dead once Postgres has seen its last connection close.
    const connections =
      "SELECT FROM pg_stat_activity JOIN runs ON application_name = attended_by WHERE tool = 'hold'";
    await until(async () => (await cluster.sql(connections)).length === 0);

    expect((await get(other, `/u/call/hold?${gate.query}`)).body.text).toBe('released');
    expect(gate.calls()).toHaveLength(1);
  });
});
