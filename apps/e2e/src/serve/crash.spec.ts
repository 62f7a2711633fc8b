import { get, open, runReaches } from '../harness/http.js';
import { freePort, isAlive, until } from '../harness/signals.js';
import { Site } from '../harness/site.js';

const site = new Site();
let port;
const start = () => site.start('serve', ['--port', port]);

beforeAll(async () => {
  port = String(await freePort());
  site.configure({
    // Recovery must not have to wait for this.
    server: { lease_s: 600, drain_s: 1 },
    backends: {
      u: site.unruly('u', { flags: ['--ignore-sigterm', '--child'] }),
      narrow: site.unruly('narrow', { concurrency: 1 }),
    },
  });
});
afterEach(() => site.stopAll());
afterAll(() => site.close());

test('after kill -9 no backend is left, a write is lost, a read is tried again and a queued run starts', async () => {
  let server = await start();
  const [write, read, blocker] = [site.gate('u'), site.gate('u'), site.gate('narrow')];
  const accept = async (path) => (await get(server, `${path}&_wait=0`)).body;
  const writing = await accept(`/u/call/hold?${write.query}`);
  const reading = await accept(`/u/call/hold_read?${read.query}`);
  await accept(`/narrow/call/hold?${blocker.query}`);
  await Promise.all([write.reached(), read.reached(), blocker.reached()]);
  const queued = await accept('/narrow/call/write?id=queued');

  await server.stop('SIGKILL');
  const { pid, childPid } = site.journal('u', 'start').at(-1);
  await until(() => !isAlive(pid) && !isAlive(childPid));

  server = await start();
  expect((await runReaches(server, writing.run_id, 'lost')).text).toContain('effect is unknown');
  expect(await open(writing.poll_url)).toMatchObject({
    status: 502,
    body: { code: 'lost', run_id: writing.run_id },
  });
  await read.reached(2);
  read.open();
  expect((await open(reading.poll_url)).body).toMatchObject({ status: 'succeeded', text: 'released' });
  expect((await open(queued.poll_url)).body).toMatchObject({ status: 'succeeded', text: 'queued' });
  expect(write.calls()).toHaveLength(1);
});

test('a request that died with the gateway is collected by the same URL, not run again', async () => {
  let server = await start();
  const gate = site.gate('u');
  const first = get(server, `/u/call/hold?${gate.query}`).catch(() => 'reset');
  await gate.reached();
  await server.stop('SIGKILL');
  expect(await first).toBe('reset');

  server = await start();
  expect((await get(server, `/u/call/hold?${gate.query}`)).body.code).toBe('lost');
  expect(gate.calls()).toHaveLength(1);
});

test('Ctrl-C answers the waiting request and stops a backend that ignores SIGTERM, with its child', async () => {
  const server = await start();
  const gate = site.gate('u');
  const waiting = get(server, `/u/call/hold?${gate.query}`);
  await gate.reached();

  expect(await server.stop('SIGINT')).toBe(0);
  const { pid, childPid } = site.journal('u', 'start').at(-1);
  expect([isAlive(pid), isAlive(childPid)]).toEqual([false, false]);
  expect((await waiting).body.code).toBe('lost');
});
