import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { newDatabase } from '../harness/databases.js';
import { get, open, runReaches } from '../harness/http.js';
import { isAlive, until } from '../harness/signals.js';
import { BOOTSTRAP, FIXTURES, Site } from '../harness/site.js';

const site = new Site();
const API_KEY = 'key-that-only-the-backend-may-see';
let server, remote;

beforeAll(async () => {
  site.env.DATABASE_URL = await newDatabase();
  remote = spawn(process.execPath, [join(FIXTURES, 'http-server.js')], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const origin = `http://127.0.0.1:${/\d+\s*$/.exec(String((await once(remote.stdout, 'data'))[0]))[0].trim()}`;
  Object.assign(site.env, { API_KEY, WANTED: 'yes', UNWANTED: 'no', TOOLGATE_SECRET_KEY: 'k'.repeat(32) });
  site.configure({
    backends: {
      noisy: site.unruly('noisy', { flags: ['--banner', '--flood-stderr'] }),
      shaky: site.unruly('shaky', { flags: [`--needs=${site.path('marker')}`] }),
      stuck: site.unruly('stuck', { flags: ['--hang-on-start'], startup_timeout_s: 1 }),
      missing: { type: 'mcp', command: 'no-such-program' },
      leaky: {
        type: 'mcp',
        command: 'sh',
        args: ['-c', 'echo "bad key $KEY" >&2; exit 7'],
        env: { KEY: '${API_KEY}' },
      },
      paged: site.unruly('paged', { flags: ['--page-size=4', '--repeat-cursor'] }),
      slow: site.unruly('slow', { flags: [`--start-gate=${site.path('start')}`] }),
      wedged: site.unruly('wedged', { startup_timeout_s: 5 }),
      cold: site.unruly('cold'),
      u: site.unruly('u', { inherit_env: ['WANTED'], env: { GIVEN: '${REGION:-eu}' } }),
      greedy: site.unruly('greedy', { inherit_env: ['*'] }),
      idle: site.unruly('idle', { flags: ['--child'], idle_timeout_s: 0.3 }),
      narrow: site.unruly('narrow', { concurrency: 1 }),
      filtered: site.unruly('filtered', { enabled_tools: ['pid', 'hold*'], disabled_tools: ['hold_*'] }),
      off: site.unruly('off', { enabled: false }),
      streamable: { type: 'mcp', url: `${origin}/mcp` },
      sse: { type: 'mcp', url: `${origin}/sse` },
    },
  });
  server = await site.start('serve');
});
afterAll(async () => {
  await site.close();
  remote.kill();
});

test('a backend starts on first use, once for 20 first calls', async () => {
  await site.learnt('cold');
  await until(() => !isAlive(site.journal('cold', 'start')[0].pid));
  const answers = await Promise.all(Array.from({ length: 20 }, () => get(server, '/cold/call/count')));
  expect(new Set(answers.map(({ body }) => body.text)).size).toBe(20);
  expect(site.journal('cold', 'start')).toHaveLength(2);
});

test('a fetcher that gives up during the first start and tries again causes one call, not two', async () => {
  const hangUp = new AbortController();
  const first = get(server, '/slow/call/count', { signal: hangUp.signal }).catch(() => undefined);
  await until(() => site.journal('slow', 'start')[0]);
  hangUp.abort();
  await first;
  const second = get(server, '/slow/call/count');
  await get(server, '/backends');
  writeFileSync(site.path('start'), '');
  expect([(await second).body.text, (await get(server, '/slow/call/count')).body.text]).toEqual(['1', '2']);
});

test('a server that answers nothing after a timeout is replaced', async () => {
  const pid = Number((await get(server, '/wedged/call/pid')).body.text);
  // On a busy machine the time may be up before the server has the call.
  await until(async () => {
    const { code, detail } = (await get(server, '/wedged/call/wedge?timeout_s=1')).body;
    expect(code).toBe('timed_out');
    return detail.includes('part of its work');
  });
  await until(() => !isAlive(pid));
  expect((await get(server, '/wedged/call/pid')).body.status).toBe('succeeded');
});

test('a banner and a flood of stderr do no harm', async () => {
  expect((await get(server, '/noisy/call/write?id=fine')).body.text).toBe('fine');
});

test('a failed start is a 502 with the exit code, and a later call succeeds', async () => {
  expect(await get(server, '/shaky/call/pid')).toMatchObject({
    status: 502,
    body: { code: 'backend_failed', detail: expect.stringMatching(/code \d/) },
  });
  writeFileSync(site.path('marker'), '');
  await until(async () => (await get(server, '/shaky/call/pid')).status === 200);
});

test("the error has the stderr tail, without the backend's secrets", async () => {
  const { detail } = (await get(server, '/leaky/tools')).body;
  expect(detail).toMatch(/code 7.*bad key/s);
  expect(detail + server.stderr).not.toContain(API_KEY);
});

test('a backend that does not exist or never starts says so, and the guide still shows the others', async () => {
  expect((await get(server, '/missing/call/any')).body.detail).toMatch(/no-such-program/);
  expect((await get(server, '/stuck/tools')).status).toBe(502);
  const backends = Object.fromEntries(
    (await get(server, '/')).body.backends.map((each) => [each.name, each]),
  );
  expect(backends.missing.problem).toContain('no-such-program');
  expect(backends.u.tools).not.toEqual([]);
  expect(backends.off).toBeUndefined();
});

test('an exit in mid-call fails that run, and the next call starts the backend again', async () => {
  const before = (await get(server, '/u/call/pid')).body.text;
  const crash = await get(server, '/u/call/crash');
  expect(crash).toMatchObject({
    status: 502,
    body: { status: 'failed', detail: expect.stringContaining('code 3') },
  });
  expect(await get(server, `/-/runs/${crash.body.run_id}`)).toMatchObject({
    status: 200,
    body: { is_error: true },
  });
  const after = (await get(server, '/u/call/pid')).body;
  expect([after.status, after.text === before]).toEqual(['succeeded', false]);
});

test('paged tools are each listed once, and a new tool shows and can be called', async () => {
  const names = async (backend) =>
    (await get(server, `/${backend}/tools`)).body.tools.map(({ name }) => name);
  const paged = await names('paged');
  expect(paged.length).toBeGreaterThan(4);
  expect(paged).toEqual([...new Set(paged)]);

  await get(server, '/u/call/add_tool?name=with/slash');
  expect((await get(server, '/u/call/with/slash')).body.status).toBe('succeeded');
  expect(await names('u')).toContain('with/slash');
});

test("a backend gets a minimal environment, what it names, and never the gateway's secrets", async () => {
  const env = (await get(server, '/u/call/env')).body.structured;
  expect(env).toEqual({ PATH: expect.any(String), HOME: site.home, WANTED: 'yes', GIVEN: 'eu' });
  const greedy = await get(server, '/greedy/call/env');
  expect(greedy.body.structured.UNWANTED).toBe('no');
  expect(greedy.text).not.toMatch(new RegExp(`${BOOTSTRAP}|TOOLGATE_`));
});

test('an idle backend is stopped with its child, and the next call starts it', async () => {
  await get(server, '/idle/call/pid');
  const { pid, childPid } = site.journal('idle', 'start').at(-1);
  await until(() => !isAlive(pid) && !isAlive(childPid));
  expect((await get(server, '/idle/call/pid')).body.status).toBe('succeeded');
});

test('calls beyond the concurrency wait as queued, hold up no other backend, and can be cancelled unrun', async () => {
  const gate = site.gate('narrow');
  await get(server, `/narrow/call/hold?${gate.query}&_wait=0`);
  await gate.reached();
  const dropped = (await get(server, '/narrow/call/write?id=dropped&_wait=0')).body;
  const kept = (await get(server, '/narrow/call/write?id=kept&_wait=0')).body;
  expect((await get(server, '/u/call/pid')).status).toBe(200);
  expect((await get(server, '/narrow/tools')).status).toBe(200);
  await runReaches(server, kept.run_id, 'queued');

  await get(server, `/-/runs/${dropped.run_id}/cancel`);
  gate.open();
  expect((await open(kept.poll_url)).body.text).toBe('kept');
  expect(site.journal('narrow', 'call').map(({ args }) => args.id)).toEqual([undefined, 'kept']);
});

test('enabled_tools and disabled_tools hide tools even from an admin', async () => {
  expect((await get(server, '/filtered/tools')).body.tools.map(({ name }) => name).sort()).toEqual([
    'hold',
    'pid',
  ]);
  expect((await get(server, '/filtered/call/hold_read?gate=/')).status).toBe(404);
  expect((await get(server, '/off/tools')).status).toBe(404);
});

test.each(['streamable', 'sse'])('a remote server is reached over %s', async (backend) => {
  expect((await get(server, `/${backend}/call/echo?message=far`)).body.text).toBe('Echo: far');
});
