import { useCluster } from '../harness/cluster.js';
import { get, open } from '../harness/http.js';
import { describeWithRedis } from '../harness/services.js';

describeWithRedis('limits', () => {
  const cluster = useCluster();
  const tally = (answers) =>
    answers
      .map(({ status, body }) => (status < 500 ? status : body.code))
      .reduce((counts, kind) => ({ ...counts, [kind]: (counts[kind] ?? 0) + 1 }), {});
  const burst = (apis, count, path, options) =>
    Promise.all(Array.from({ length: count }, (_, n) => get(apis[n % apis.length], path(n), options)));

  test('calls_per_minute holds across apis, for each user, and a flood leaves one audit record', async () => {
    const { site } = cluster;
    cluster.configure({ u: site.unruly('u') }, { limits: { calls_per_minute: 10, running_per_user: 10 } });
    const [a, b] = await cluster.start('api', 'api', 'worker');
    const answers = await burst([a, b], 30, () => '/u/call/count');
    expect(tally(answers)).toEqual({ 200: 10, 429: 20 });
    const refused = answers.find(({ status }) => status === 429);
    expect([refused.body.code, refused.headers.get('retry-after')]).toEqual([
      'rate_limited',
      expect.stringMatching(/^[1-9]\d?$/),
    ]);

    expect((await get(a, '/u/call/count', { token: await site.addUser('bob', '*') })).body.text).toBe('11');
    expect(await cluster.sql("SELECT FROM audit WHERE outcome = 'rate_limited'")).toHaveLength(1);
  });

  test('running_per_user holds exactly across apis, and frees as runs end', async () => {
    const { site } = cluster;
    cluster.configure({ u: site.unruly('u') }, { limits: { running_per_user: 5 } });
    const [a, b] = await cluster.start('api', 'api', 'worker');
    const gate = site.gate('u');
    const answers = await burst([a, b], 40, (n) => `/u/call/hold?${gate.query}&_wait=0&_key=${n}`);
    expect(tally(answers)).toEqual({ 202: 5, 429: 35 });
    const refused = answers.find(({ status }) => status === 429);
    expect([refused.body.code, refused.headers.get('retry-after')]).toEqual(['too_many_runs', '1']);
    expect((await get(a, '/u/call/pid', { token: await site.addUser('bob', '*') })).status).toBe(200);

    gate.open();
    await Promise.all(answers.filter(({ status }) => status === 202).map(({ body }) => open(body.poll_url)));
    expect((await get(b, '/u/call/pid')).status).toBe(200);
  });

  test("a stuck backend's backlog is bounded, and other backends are served", async () => {
    const { site } = cluster;
    cluster.configure(
      { stuck: site.unruly('stuck', { concurrency: 1 }), u: site.unruly('u') },
      { limits: { queued_per_backend: 3 } },
    );
    const [api] = await cluster.start('api', 'worker');
    const gate = site.gate('stuck');
    await get(api, `/stuck/call/hold?${gate.query}&_wait=0`);
    await gate.reached();
    const answers = [];
    for (let n = 0; n < 5; n++) answers.push(await get(api, `/stuck/call/write?id=${n}&_wait=0`));
    expect(answers.map(({ status }) => status)).toEqual([202, 202, 202, 429, 429]);
    expect(answers[4].body.code).toBe('backlog_full');
    expect((await get(api, '/u/call/pid')).status).toBe(200);
    gate.open();
  });

  test("one user's refused calls do not fill the backlog for another", async () => {
    const { site } = cluster;
    cluster.configure({ u: site.unruly('u') }, { limits: { running_per_user: 2, queued_per_backend: 4 } });
    const [api, worker] = await cluster.start('api', 'worker');
    const token = await site.addUser('bob', '*');
    await get(api, '/u/call/pid', { token });
    await worker.stop();
    const call = (n) => `/u/call/write?id=${n}&_wait=0`;
    const [flood, bobs] = await Promise.all([burst([api], 40, call), burst([api], 2, call, { token })]);
    expect([tally(flood), tally(bobs)]).toEqual([{ 202: 2, 429: 38 }, { 202: 2 }]);
  });

  test("another user's call goes ahead of a flood that was queued before it", async () => {
    const { site } = cluster;
    cluster.configure({ u: site.unruly('u', { concurrency: 2 }), marker: site.unruly('marker') });
    const [api] = await cluster.start('api', 'worker');
    const bob = { token: await site.addUser('bob', '*') };
    const [first, flood] = [site.gate('u'), site.gate('u')];
    await get(api, `/u/call/hold?${first.query}&_wait=0`);
    await first.reached();
    await burst([api], 20, (n) => `/u/call/hold?${flood.query}&_wait=0&_key=${n}`);
    await flood.reached();
    const { poll_url } = (await get(api, '/u/call/write?id=bob&_wait=0', bob)).body;
    // It goes through the same queue, so once it is answered the worker has Bob's run too.
    await get(api, '/marker/call/pid');

    first.open();
    expect((await open(poll_url)).body.text).toBe('bob');
    flood.open();
  });

  test('failed authentication is limited by address across apis; a forged X-Forwarded-For does not help', async () => {
    cluster.configure({ u: cluster.site.unruly('u') }, { limits: { failed_auth_per_minute: 4 } });
    const apis = await cluster.start('api', 'api');
    const answers = [];
    for (let n = 0; n < 6; n++) {
      answers.push(
        await get(apis[n % 2], '/backends', {
          token: `guess-${n}`,
          headers: { 'x-forwarded-for': `192.0.2.${n}` },
        }),
      );
    }
    expect(answers.map(({ status }) => status)).toEqual([401, 401, 401, 401, 429, 429]);
    expect(answers[5].headers.get('retry-after')).toMatch(/^\d+$/);
    expect((await get(apis[0], '/backends')).status).toBe(200);
  });

  test('behind a trusted proxy the address is the one it added, and a weak token cannot be guessed past the limit', async () => {
    const { site } = cluster;
    site.env.TOOLGATE_TOKEN = 'weak';
    cluster.configure(
      { u: site.unruly('u') },
      { server: { trusted_proxies: ['loopback'] }, limits: { failed_auth_per_minute: 2 } },
    );
    const [api] = await cluster.start('api');
    const status = async (token, from) =>
      (await get(api, '/nowhere/call/x', { token, headers: { 'x-forwarded-for': from } })).status;
    expect([
      await status('a', '192.0.2.1, 2001:db8::1'),
      await status('b', '192.0.2.2, 2001:db8::2'),
    ]).toEqual([401, 401]);
    expect([await status('weak', '2001:db8::3'), await status('weak', '2001:db8::3, 192.0.2.9')]).toEqual([
      429, 404,
    ]);
    expect(await cluster.sql('SELECT address FROM audit')).toEqual([{ address: '192.0.2.9' }]);
  });
});
