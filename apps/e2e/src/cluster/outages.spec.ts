import pg from 'pg';
import { useCluster } from '../harness/cluster.js';
import { get, open, runReaches } from '../harness/http.js';
import { describeWithRedis, query } from '../harness/services.js';
import { until } from '../harness/signals.js';

describeWithRedis('outages', () => {
  const cluster = useCluster({ ownPostgres: true });
  /** Waits for this very state: on a busy machine, a probe of what is well may fail for a moment too. */
  const readiness = (api, status, { database = 'ok', queue = 'ok' } = {}) =>
    until(async () => {
      const { status: given, body } = await open(`${api.url}/readyz`);
      return given === status && body.database === database && body.queue === queue && body;
    });
  const serviceReturns = (api) =>
    until(async () => (await get(api, '/u/call/pid')).body.status === 'succeeded');

  describe.each(['cut', 'silence'])('by %s', (fault) => {
    test('with Postgres away, readyz says so and requests get a 503; then service returns', async () => {
      const { site } = cluster;
      cluster.configure({ u: site.unruly('u') });
      const cable = await cluster.cable('DATABASE_URL');
      const [api] = await Promise.all(['api', 'worker'].map((role) => site.start(role, [], cable.env)));
      await serviceReturns(api);

      cable[fault]();
      expect((await readiness(api, 503, { database: 'away' })).code).toBe('database_away');
      const answers = await Promise.all(
        ['/u/call/write?id=1', '/u/tools', '/u/sessions/new', '/-/runs'].map((path) => get(api, path)),
      );
      for (const { status, body, headers } of answers) {
        expect([status, body.code, headers.get('retry-after')]).toEqual([503, 'database_away', '2']);
      }
      expect((await open(`${api.url}/healthz`)).status).toBe(200);

      cable.mend();
      await readiness(api, 200);
      await serviceReturns(api);
    });

    test('with Redis away, readyz says so and calls are accepted; they run once when it returns', async () => {
      const { site } = cluster;
      cluster.configure({
        u: site.unruly('u'),
        unlisted: site.unruly('unlisted', { scope: 'user', env: { KEY: '${secret:key}' } }),
      });
      const cable = await cluster.cable('REDIS_URL');
      const [api] = await Promise.all(['api', 'worker'].map((role) => site.start(role, [], cable.env)));
      await serviceReturns(api);

      cable[fault]();
      expect((await readiness(api, 503, { queue: 'away' })).code).toBe('queue_away');
      const accepted = await get(api, '/u/call/write?id=later&_wait=0.5');
      expect(accepted).toMatchObject({ status: 202, body: { status: 'queued' } });
      expect((await get(api, '/u/tools')).status).toBe(200);
      expect(await get(api, '/unlisted/tools')).toMatchObject({ status: 503, body: { code: 'queue_away' } });

      cable.mend();
      expect((await open(accepted.body.poll_url)).body.text).toBe('later');
      expect(site.journal('u', 'call').filter(({ tool }) => tool === 'write')).toHaveLength(1);
    });
  });

  test('a result that is ready while Postgres is away is stored later, even after the lease has lapsed', async () => {
    const { site } = cluster;
    cluster.configure({ u: site.unruly('u') }, { server: { lease_s: 8 } });
    const cable = await cluster.cable('DATABASE_URL');
    const [api, worker] = await Promise.all(['api', 'worker'].map((role) => site.start(role, [], cable.env)));
    const gate = site.gate('u');
    const waiting = get(api, `/u/call/hold?${gate.query}`);
    await gate.reached();
    cable.cut();
    gate.open();
    await worker.logged('leases not renewed in time; stopping their processes');
    await until(async () => (await cluster.sql('SELECT FROM workers WHERE expires_at < now()')).length === 1);

    cable.mend();
    expect((await waiting).body).toMatchObject({ status: 'succeeded', text: 'released' });
  });

  test('a waiting request gets its result even when the wake-up is lost', async () => {
    const { site } = cluster;
    cluster.configure({ u: site.unruly('u') });
    const cable = await cluster.cable('REDIS_URL');
    const [api] = await Promise.all([site.start('api', [], cable.env), site.start('worker')]);
    const gate = site.gate('u');
    const waiting = get(api, `/u/call/hold?${gate.query}&_wait=3600`);
    await gate.reached();
    cable.cut();
    gate.open();
    expect((await waiting).body.text).toBe('released');
  });

  test('processes that start with Redis away take up work when it comes', async () => {
    const { site } = cluster;
    cluster.configure({ u: site.unruly('u') });
    const cable = await cluster.cable('REDIS_URL');
    cable.cut();
    const [api] = await Promise.all(['api', 'worker'].map((role) => site.start(role, [], cable.env)));
    expect((await readiness(api, 503, { queue: 'away' })).code).toBe('queue_away');
    cable.mend();
    await serviceReturns(api);
  });

  test('a call that waited too long for a lock is not committed after its refusal', async () => {
    cluster.configure({ u: cluster.site.unruly('u') });
    const [api] = await cluster.start('api', 'worker');
    await serviceReturns(api);
    const locker = new pg.Client(cluster.site.env.DATABASE_URL);
    await locker.connect();
    await locker.query('BEGIN; LOCK TABLE audit IN SHARE MODE');
    const { status, body } = await get(api, '/u/call/count');
    await locker.end();
    expect([status, body.detail]).toEqual([503, expect.stringContaining('may or may not')]);
    await serviceReturns(api);
    expect(await cluster.sql("SELECT FROM runs WHERE tool = 'count'")).toEqual([]);
  });

  test('with the queue in Postgres, options in the URL, a dump and refused connections stop no worker', async () => {
    const { site } = cluster;
    delete site.env.REDIS_URL;
    site.env.DATABASE_URL += '?options=-c%20work_mem%3D8MB';
    const configure = (more) => cluster.configure({ u: site.unruly('u'), ...more });
    configure();
    const [api] = await cluster.start('api');
    const dump = new pg.Client(site.env.DATABASE_URL);
    await dump.connect();
    await dump.query('BEGIN; LOCK TABLE bullmq.migration IN ACCESS SHARE MODE');
    const [worker] = await cluster.start('worker');
    await dump.end();
    await serviceReturns(api);

    const url = new URL(site.env.DATABASE_URL);
    const allow = (may) =>
      query(
        new URL('/postgres', url).href,
        `ALTER DATABASE ${url.pathname.slice(1)} ALLOW_CONNECTIONS ${may}`,
      );
    await allow(false);
    configure({ added: site.unruly('added', { scope: 'stateless' }) });
    await worker.logged('queue cannot be read yet');
    await allow(true);
    await until(async () => (await get(api, '/added/call/pid')).body.status === 'succeeded');
  });

  test.each(['Redis', 'Postgres'])(
    'a running call outlives a crash of Postgres, with the queue in %s',
    async (queue) => {
      const { site } = cluster;
      if (queue === 'Postgres') delete site.env.REDIS_URL;
      cluster.configure({ u: site.unruly('u') });
      const [api] = await cluster.start('api', 'worker');
      const gate = site.gate('u');
      const { run_id } = (await get(api, `/u/call/hold?${gate.query}&_wait=0`)).body;
      await gate.reached();

      await cluster.postgres.restart();
      gate.open();
      await runReaches(api, run_id, 'succeeded');
      await serviceReturns(api);
    },
  );
});
