import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { get, open, runReaches } from '../harness/http.js';
import { PASSWORD, Person } from '../harness/person.js';
import { query, startPostgres } from '../harness/services.js';
import { freePort, isAlive, until } from '../harness/signals.js';
import { Site } from '../harness/site.js';

const site = new Site();
const gateway = {};
let postgres, server, admin, alice, bob;

beforeAll(async () => {
  postgres = await startPostgres();
  Object.assign(site.env, {
    DATABASE_URL: await postgres.newDatabase(),
    TOOLGATE_PORT: String(await freePort()),
  });
  site.configure({
    backends: {
      u: site.unruly('u'),
      remote: {
        url: 'http://127.0.0.1:9/mcp',
        scope: 'user',
        headers: { Authorization: 'Bearer ${secret:api_key}' },
      },
      own: site.unruly('own', { scope: 'user', env: { KEY: '${secret:api_key}' } }),
    },
  });
  await start();
  admin = await Person.admin(site, gateway);
  [alice, bob] = await Promise.all(['alice', 'bob'].map((name) => admin.enrol(name, '*')));
});
afterAll(async () => {
  await site.close();
  await postgres.close();
});

async function start(env) {
  server = await site.spawn(['serve'], env).ready();
  gateway.url = server.url;
}
const sql = (text, values) => query(site.env.DATABASE_URL, text, values);
const call = async (path, who) => (await get(gateway, path, who)).body;
const link = (tool, args, more, who = alice) =>
  who.do('POST', '/links', { backend: 'u', tool, arguments: args, ...more });
const everythingStored = async () =>
  JSON.stringify(
    await Promise.all(['audit', 'tokens', 'links', 'secrets'].map((table) => sql(`SELECT * FROM ${table}`))),
  );

describe('a link', () => {
  test('makes its one call whatever the query says, and is audited without its id', async () => {
    const { id, url } = await site.json(
      'link',
      'create',
      'alice',
      'u',
      'echo_args',
      '--args',
      '{"fixed":"yes"}',
    );
    expect(url).toBe(`${gateway.url}/-/l/${id}`);
    const { body } = await open(
      `${url}?fixed=no&extra=1&args_json=${encodeURIComponent('{"fixed":"no"}')}&timeout_s=0.001&_key=k`,
    );
    expect(body.structured).toEqual({ args: { fixed: 'yes' } });
    expect((await open(`${url}?_key=k`)).body.run_id).not.toBe(body.run_id);

    const [listed] = await site.json('link', 'list', 'alice');
    expect(listed).toMatchObject({ id, uses: 2, state: 'active' });
    expect(
      await sql("SELECT user_name, door, token_id FROM audit WHERE run_id = $1 AND action = 'call.end'", [
        body.run_id,
      ]),
    ).toEqual([{ user_name: 'alice', door: 'link', token_id: listed.token_id }]);
    expect([
      (await everythingStored()).includes(id),
      (await get(gateway, '/backends', { token: id })).status,
    ]).toEqual([false, 401]);

    await site.json('link', 'revoke', id);
    expect(await open(url)).toMatchObject({
      status: 404,
      body: { detail: expect.stringContaining('revoked') },
    });
  });

  test('gives no more uses than it has, even at once, and spends none on previews', async () => {
    const { url } = await link('write', { id: 'counted' }, { max_uses: 3 });
    await open(url, { method: 'HEAD' });
    await open(url, { headers: { 'user-agent': 'Slackbot-LinkExpanding' } });
    const answers = await Promise.all(Array.from({ length: 10 }, () => open(url)));
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 200, 200, ...Array(7).fill(404)]);
    expect(site.journal('u', 'call').filter(({ args }) => args.id === 'counted')).toHaveLength(3);
  });

  test("collects its last use's slow result, and only once", async () => {
    const gate = site.gate('u');
    const { url } = await link('hold', Object.fromEntries(new URLSearchParams(gate.query)), { max_uses: 1 });
    const { run_id } = (await open(`${url}?_wait=0`)).body;
    gate.open();
    expect((await open(url)).body).toMatchObject({ run_id, text: 'released' });
    const refusals = () => sql("SELECT count(*) FROM audit WHERE action = 'call.refuse'");
    const before = await refusals();
    expect([(await open(url)).body.detail, await refusals()]).toEqual([
      expect.stringContaining('used up'),
      before,
    ]);
  });

  test('expires, and never does more than its owner may now', async () => {
    const brief = await link('read', { id: 'x' }, { expires_s: 1 });
    const carol = await admin.enrol('carol', 'u:*');
    const { url } = await link('read', { id: 'x' }, {}, carol);
    for (const [change, status] of [
      [{ allow: ['u:write'] }, 403],
      [{ allow: ['u:read'] }, 200],
      [{ disabled: true }, 404],
    ]) {
      await admin.do('PATCH', '/users/carol', change);
      await until(async () => (await open(url)).status === status);
    }
    await until(async () => (await open(brief.url)).body.detail?.includes('has expired'));
  });

  test.each([
    [['u', 'write'], /id.*required|required.*id/],
    [['u', 'wrte'], /has no tool "wrte"/],
    [['v', 'write'], /no backend "v"/],
    [['u', 'write', '--args', '{id:1}'], /JSON object/],
  ])('for %j is refused when it is made', async (args, message) => {
    expect(await site.run(['link', 'create', 'alice', ...args])).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(message),
    });
  });
});

describe('a secret', () => {
  const keyOf = async (who) => (await call('/own/call/env', who)).structured?.KEY;
  const set = (who, value) => who.do('PUT', '/secrets/api_key', { value });

  test('that is missing is named, with where to set it', async () => {
    expect(await call('/own/call/env', alice)).toMatchObject({
      code: 'missing_secret',
      detail: expect.stringMatching(new RegExp(`api_key.*${gateway.url}/-/console/mine`)),
    });
    expect(await alice.get('/secrets')).toEqual([
      { name: 'api_key', set_at: null, needed_by: ['remote', 'own'] },
    ]);
  });

  test('that no header can carry is not quoted in the error', async () => {
    await set(alice, 'half-of-alice\nrest-of-alice');
    expect((await call('/remote/tools', alice)).detail).toMatch(
      /^The header Authorization has a line break(?!.*of-alice)/s,
    );
  });

  test("restarts only its user's process when it changes, and is stored nowhere in the clear", async () => {
    await Promise.all([set(alice, 'first-of-alice'), set(bob, 'only-of-bob')]);
    const pids = () =>
      Promise.all([alice, bob].map(async (who) => Number((await call('/own/call/pid', who)).text)));
    const before = await pids();
    await set(alice, 'second-of-alice');
    expect([await keyOf(alice), await keyOf(bob), isAlive(before[0]), (await pids())[1]]).toEqual([
      'second-of-alice',
      'only-of-bob',
      false,
      before[1],
    ]);
    expect(
      (await everythingStored()) + JSON.stringify(await alice.get('/secrets')) + server.stderr,
    ).not.toMatch(/-of-(alice|bob)/);
  });

  test("outlives a change of key, as links do: the one that serve keeps, and the environment's", async () => {
    const { url } = await link('read', { id: 'kept' });
    const works = async () =>
      expect([await keyOf(bob), (await open(url)).body.text, (await alice.get('/links')).at(-1).url]).toEqual(
        ['only-of-bob', 'kept', url],
      );
    const kept = () => readFileSync(join(site.dataDir, 'secret.key'), 'utf8').trim();
    const first = kept();
    expect(await site.run(['secret', 'rotate'])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('Stop it'),
    });
    await server.stop();
    expect(await site.json('secret', 'rotate')).toEqual({
      resealed: 2 + (await sql('SELECT FROM links')).length,
      unreadable: 0,
    });
    expect(kept()).not.toBe(first);

    const next = { TOOLGATE_SECRET_KEY: 'n'.repeat(32) };
    const both = { ...next, TOOLGATE_OLD_SECRET_KEY: kept() };
    expect(await site.run(['secret', 'rotate'], { ...both, TOOLGATE_OLD_SECRET_KEY: first })).toMatchObject({
      code: 1,
      stdout: expect.stringContaining('neither key'),
    });
    await start(both);
    await works();
    await server.stop();
    await start(next);
    expect(await keyOf(bob)).toBeUndefined();
    expect((await site.run(['secret', 'rotate'], both)).code).toBe(0);
    await works();
  });
});

test('a new password needs the old one, and signs out every other browser', async () => {
  const signIn = (password) => Person.submit(gateway, '/-/sign-in', { name: 'bob', password });
  const elsewhere = await signIn(PASSWORD);
  const change = async (current, next) => (await bob.send('PUT', '/me/password', { current, next })).status;
  expect([
    await change('wrong', 'a longer new one'),
    await change(PASSWORD, 'short'),
    await change(PASSWORD, 'a longer new one'),
  ]).toEqual([400, 400, 204]);
  const statuses = [bob, elsewhere, await signIn(PASSWORD), await signIn('a longer new one')].map(
    async (who) => (await who.send('GET', '/me')).status,
  );
  expect(await Promise.all(statuses)).toEqual([200, 401, 401, 200]);
});

describe('an admin', () => {
  const instance = async () => (await admin.get('/backends')).find(({ name }) => name === 'u').instances[0];

  test("sees a backend's last error and stderr, and restarts it", async () => {
    await call('/u/call/crash', alice);
    expect(await until(async () => (await instance())?.state === 'failed' && instance())).toMatchObject({
      last_error: { message: expect.stringContaining('exited with code 3') },
      stderr: expect.stringContaining('out of luck'),
      worker_id: (await admin.get('/workers'))[0].id,
    });
    const pid = Number((await call('/u/call/pid', alice)).text);
    const starts = site.journal('u', 'start').length;
    await admin.do('POST', '/backends/u/restart', {});
    await until(
      async () => site.journal('u', 'start').length > starts && (await instance()).state === 'running',
    );
    expect(isAlive(pid)).toBe(false);
  });

  test('cannot lock themselves out', async () => {
    for (const change of [{ disabled: true }, { admin: false }])
      expect((await admin.send('PATCH', '/users/admin', change)).status).toBe(409);
  });

  test('exports all of the audit log, with no cell that a spreadsheet would run', async () => {
    for (const tool of ['=SUM(A1)', '@cmd', 'a;=1+1', '"x",-2'])
      await get(gateway, `/u/call/${encodeURIComponent(tool)}`, bob);
    const csv = await admin.send('GET', '/audit/export?format=csv&user=bob&action=call.refuse');
    expect(csv.headers.get('content-disposition')).toBe('attachment; filename=toolgate-audit.csv');
    expect(
      csv.text
        .trim()
        .split('\r\n')
        .map((line) => /"u",(.*),,,"url"/.exec(line)?.[1]),
    ).toEqual([undefined, '"""x"",-2"', `"a;'=1+1"`, `"'@cmd"`, `"'=SUM(A1)"`]);

    await sql(
      "INSERT INTO audit (action, outcome, door) SELECT 'bulk', 'done', 'cli' FROM generate_series(1, 4500)",
    );
    const lines = (await admin.send('GET', '/audit/export?format=jsonl&action=bulk')).text.trim().split('\n');
    expect(new Set(lines.map((line) => JSON.parse(line).id)).size).toBe(4500);
  });

  test("sees each user's calls and errors", async () => {
    const dave = await admin.enrol('dave', 'u:*');
    for (const path of ['read?id=1', 'read?id=2', 'fail'])
      await runReaches(
        gateway,
        (await call(`/u/call/${path}`, dave)).run_id,
        path === 'fail' ? 'failed' : 'succeeded',
        dave,
      );
    const { steps, activity } = await admin.get('/activity?range=day');
    const own = activity.filter(({ user }) => user === 'dave');
    expect(own.at(-1)).toMatchObject({
      at: null,
      calls: 3,
      errors: 1,
      tokens: 0,
      p50_ms: expect.any(Number),
    });
    expect(steps).toContain(own[0].at);
  });
});
