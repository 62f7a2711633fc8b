import { newDatabase } from '../harness/databases.js';
import { get, open, runReaches } from '../harness/http.js';
import { until } from '../harness/signals.js';
import { BOOTSTRAP, everything, Site } from '../harness/site.js';

const site = new Site();
let server;

beforeAll(async () => {
  site.env.DATABASE_URL = await newDatabase();
  site.configure({ server: { wait_s: 0.2 }, backends: { all: everything(), u: site.unruly('u') } });
  server = await site.start('serve');
});
afterAll(() => site.close());

const WAIT = '_wait=60';

test('a slow call answers 202 with a poll_url that is short, holds no token and is new each time', async () => {
  const gate = site.gate('u');
  const first = await get(server, `/u/call/hold?${gate.query}`);
  expect(first).toMatchObject({
    status: 202,
    body: { backend: 'u', tool: 'hold', is_error: false, files: [] },
  });
  expect(first.body.poll_url.length).toBeLessThan(250);
  expect(first.body.poll_url).not.toContain(BOOTSTRAP);

  await gate.reached();
  const second = await open(first.body.poll_url);
  expect(second).toMatchObject({ status: 202, body: { run_id: first.body.run_id, status: 'running' } });
  expect(second.body.poll_url).not.toBe(first.body.poll_url);

  const third = open(`${second.body.poll_url}?${WAIT}`);
  gate.open();
  expect(await third).toMatchObject({ status: 200, body: { status: 'succeeded', text: 'released' } });
});

test('as text, "still running" comes under status 200 with a poll_url that stays text', async () => {
  const gate = site.gate('u');
  const { status, text } = await get(server, `/u/call/hold?${gate.query}&_format=text`);
  gate.open();
  expect([status, (await open(`${/poll_url: (\S+)/.exec(text)[1]}&${WAIT}`)).text]).toEqual([
    200,
    'released',
  ]);
});

test('a poll_url reads its one run and nothing else', async () => {
  const [one, other] = await Promise.all(
    [1, 2].map(async (id) => (await get(server, `/u/call/write?id=${id}&_wait=0`)).body),
  );
  expect((await open(one.poll_url.replace(one.run_id, other.run_id))).status).toBe(401);
  expect((await get(server, '/backends', { token: one.poll_url.split('/').at(-1) })).status).toBe(401);
});

test('opening the URL again collects an undelivered result; once delivered, it runs afresh', async () => {
  const gate = site.gate('u');
  const path = `/u/call/hold?${gate.query}`;
  const { run_id } = (await get(server, path)).body;
  expect((await get(server, path)).body.run_id).toBe(run_id);
  gate.open();
  expect((await get(server, `${path}&${WAIT}`)).body).toMatchObject({ run_id, text: 'released' });
  expect(gate.calls()).toHaveLength(1);

  expect((await get(server, `${path}&${WAIT}`)).body.run_id).not.toBe(run_id);
  expect(gate.calls()).toHaveLength(2);
});

test('a result fetched by its poll_url counts as delivered', async () => {
  const first = (await get(server, '/u/call/write?id=polled&_wait=0')).body;
  await open(`${first.poll_url}?${WAIT}`);
  expect((await get(server, '/u/call/write?id=polled')).body.run_id).not.toBe(first.run_id);
});

test('hanging up does not cancel the run, and the same URL collects it', async () => {
  const gate = site.gate('u');
  const hangUp = new AbortController();
  const first = get(server, `/u/call/hold?${gate.query}&${WAIT}`, { signal: hangUp.signal }).catch(
    () => undefined,
  );
  await gate.reached();
  hangUp.abort();
  await first;
  gate.open();
  await gate.done();
  expect((await get(server, `/u/call/hold?${gate.query}&${WAIT}`)).body.text).toBe('released');
  expect(gate.calls()).toHaveLength(1);
});

test('the same URL opened while the first request still waits is a call of its own', async () => {
  const gate = site.gate('u');
  const first = get(server, `/u/call/hold?${gate.query}&${WAIT}`);
  await gate.reached();
  const second = get(server, `/u/call/hold?${gate.query}&${WAIT}`);
  await gate.reached(2);
  gate.open();
  expect((await first).body.run_id).not.toBe((await second).body.run_id);
});

test('another token does not collect a result, even of the same user', async () => {
  const { token } = await site.json('token', 'create', 'admin');
  const { run_id } = (await get(server, '/u/call/write?id=mine&_wait=0')).body;
  expect((await get(server, '/u/call/write?id=mine', { token })).body.run_id).not.toBe(run_id);
});

test('the same key always gets the same run, also at once and as a header; with other arguments, 409', async () => {
  const answers = await Promise.all(
    Array.from({ length: 10 }, () => get(server, `/u/call/write?id=keyed&_key=k&${WAIT}`)),
  );
  answers.push(await get(server, '/u/call/write?id=keyed', { headers: { 'idempotency-key': 'k' } }));
  expect(new Set(answers.map(({ body }) => `${body.run_id} ${body.text}`)).size).toBe(1);
  expect(site.journal('u', 'call').filter(({ args }) => args.id === 'keyed')).toHaveLength(1);
  expect(await get(server, '/u/call/write?id=other&_key=k')).toMatchObject({
    status: 409,
    body: { code: 'key_reused' },
  });
});

test('a named timeout is waited out, answered with 502 and passed on to the server', async () => {
  await get(server, `/u/call/pid?${WAIT}`);
  const gate = site.gate('u');
  // On a busy machine the time may be up before the server has the call.
  await until(async () => {
    expect(await get(server, `/u/call/hold?${gate.query}&timeout_s=2`)).toMatchObject({
      status: 502,
      body: { code: 'timed_out', status: 'timed_out', detail: expect.stringContaining('timeout_s') },
    });
    return gate.calls().length > 0;
  });
  await gate.cancelled();
});

test('cancelling wakes the waiting request and is passed on; a run that has ended stays as it is', async () => {
  const gate = site.gate('u');
  const { run_id, poll_url } = (await get(server, `/u/call/hold?${gate.query}`)).body;
  await gate.reached();
  const waiting = open(`${poll_url}?${WAIT}`);
  expect((await get(server, `/-/runs/${run_id}/cancel`)).body.status).toBe('cancelled');
  expect((await waiting).body).toMatchObject({ status: 'cancelled', is_error: true });
  await gate.cancelled();

  const done = (await get(server, `/u/call/write?id=done&${WAIT}`)).body;
  expect((await get(server, `/-/runs/${done.run_id}/cancel`)).body).toEqual(done);
  expect(site.journal('u', 'cancelled').filter(({ tool }) => tool !== 'hold')).toEqual([]);
});

test('progress is kept as events, which can be read while the run goes on', async () => {
  const gate = site.gate('u');
  const held = (await get(server, `/u/call/hold?${gate.query}`)).body;
  const event = await until(async () => (await get(server, `/-/runs/${held.run_id}/events`)).body.events[0]);
  expect(event).toMatchObject({ id: 1, type: 'progress', message: 'holding' });
  gate.open();

  const { run_id } = (await get(server, '/all/call/trigger-long-running-operation?duration=0.3&steps=3'))
    .body;
  await runReaches(server, run_id, 'succeeded');
  const { events } = (await get(server, `/-/runs/${run_id}/events?since=1`)).body;
  expect(events.map(({ id, progress, total }) => [id, progress, total])).toEqual([
    [2, 2, 3],
    [3, 3, 3],
  ]);
});

test('runs are listed newest first, a page at a time', async () => {
  const ids = [];
  for (const id of ['a', 'b', 'c'])
    ids.unshift((await get(server, `/u/call/write?id=${id}&${WAIT}`)).body.run_id);
  const list = async (query) => (await get(server, `/-/runs?${query}`)).body.runs.map(({ run_id }) => run_id);
  expect(await list('limit=2')).toEqual(ids.slice(0, 2));
  expect(await list(`limit=1&before=${ids[1]}`)).toEqual([ids[2]]);
});
