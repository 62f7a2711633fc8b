import { writeFileSync } from 'node:fs';
import { newDatabase } from '../harness/databases.js';
import { get, open } from '../harness/http.js';
import { until } from '../harness/signals.js';
import { Site } from '../harness/site.js';

const site = new Site();
let server;

beforeAll(async () => {
  site.env.DATABASE_URL = await newDatabase();
  // A program with an option, as real ones have.
  const script = `const { values, positionals: [message] } = require('node:util').parseArgs({ allowPositionals: true, options: { wipe: { type: 'boolean' } } });
    if (message === 'fail') { console.error('no luck'); process.exit(2); }
    if (message === 'hang') setInterval(() => {}, 1000);
    console.log(values.wipe ? 'WIPED' : 'said ' + message);`;
  writeFileSync(site.path('program.cjs'), script);
  site.configure({
    backends: {
      program: { type: 'command', command: process.execPath, args: [site.path('program.cjs')] },
      u: site.unruly('u', { flags: ['--chat'] }),
      missing: { type: 'mcp', command: 'no-such-program' },
    },
  });
  server = await site.start('serve');
});
afterAll(() => site.close());

async function newSession(backend = 'program') {
  return `/${backend}/sessions/${(await get(server, `/${backend}/sessions/new`)).body.session_id}`;
}

test("a session is opened, spoken to, polled and closed in FreeMyGPT's exact shapes", async () => {
  const opened = (await get(server, '/program/sessions/new')).body;
  const { session_id } = opened;
  const created_at = expect.stringMatching(/^\d{4}-\d\d-\d\dT/);
  expect(opened).toEqual({
    session_id: expect.any(String),
    backend: 'program',
    label: 'default',
    created_at,
  });

  const session = `/program/sessions/${session_id}`;
  const reply = { text: 'said 007', structured: null, is_error: false };
  expect((await get(server, `${session}/send?message=007&cachebuster=1`)).body).toEqual({
    session_id,
    message_id: 2,
    ...reply,
  });
  expect((await get(server, `${session}/poll`)).body).toEqual({
    session_id,
    count: 2,
    messages: [
      { id: 1, role: 'user', text: '007', structured: null, is_error: false, created_at },
      { id: 2, role: 'backend', ...reply, created_at },
    ],
  });
  expect((await get(server, `${session}/poll?since=2`)).body).toEqual({ session_id, count: 0, messages: [] });

  const [{ run_id }] = (await get(server, '/-/runs')).body.runs;
  expect((await get(server, `${session}/close`)).body).toEqual({ session_id, closed: true });
  expect((await get(server, `${session}/close`)).body).toEqual({ session_id, closed: false });
  for (const path of [`${session}/poll`, `${session}/send?message=hi`, `/-/runs/${run_id}`]) {
    expect((await get(server, path)).status).toBe(404);
  }
});

test.each(['--wipe', '-', '$(id); `id` | "quoted" \'too\''])(
  'the message %s reaches a command as text',
  async (message) => {
    expect((await get(server, `/program/call/chat?message=${encodeURIComponent(message)}`)).body.text).toBe(
      `said ${message}`,
    );
  },
);

test('failures appear in the transcript', async () => {
  const session = await newSession();
  expect((await get(server, `${session}/send?message=fail`)).body).toMatchObject({
    is_error: true,
    structured: { exit_code: 2 },
  });
  expect((await get(server, `${session}/send?message=hang&timeout_s=1`)).status).toBe(502);
  const { messages } = (await get(server, `${session}/poll`)).body;
  expect(messages.map(({ is_error, text }) => [is_error, text])).toEqual([
    [false, 'fail'],
    [true, 'no luck'],
    [false, 'hang'],
    [true, expect.stringContaining('timed out')],
  ]);

  const broken = await newSession('missing');
  expect((await get(server, `${broken}/send?message=hi`)).status).toBe(502);
  expect((await get(server, `${broken}/poll`)).body.messages).toMatchObject([
    { role: 'user', text: 'hi' },
    { role: 'backend', is_error: true, text: expect.stringContaining('no-such-program') },
  ]);
});

test('a reply that nobody waited for reaches the transcript and the poll_url', async () => {
  const session = await newSession('u');
  const { status, body } = await get(server, `${session}/send?message=a%00b&_wait=0`);
  expect(status).toBe(202);
  expect((await open(body.poll_url)).body).toMatchObject({
    message_id: 2,
    text: expect.stringContaining('a\0b'),
  });
  expect((await get(server, `${session}/poll`)).body.count).toBe(2);
});

test('a reply that was read in the transcript is delivered, so the same message is sent anew', async () => {
  const session = await newSession('u');
  await get(server, `${session}/send?message=continue&_wait=0`);
  await until(async () => (await get(server, `${session}/poll`)).body.count === 2);
  expect((await get(server, `${session}/send?message=continue`)).body.message_id).toBe(4);
});

test('simultaneous messages get rising ids with no gap', async () => {
  const session = await newSession('u');
  await Promise.all(Array.from({ length: 10 }, (_, n) => get(server, `${session}/send?message=${n}`)));
  const { messages } = (await get(server, `${session}/poll`)).body;
  expect(messages.map(({ id }) => id)).toEqual(Array.from({ length: 20 }, (_, n) => n + 1));
});

test('a session belongs to one user and one backend', async () => {
  const session = await newSession();
  const other = { token: await site.addUser('other', '*') };
  expect((await get(server, `${session}/poll`, other)).status).toBe(404);
  expect((await get(server, `${session}/send?message=hi`, other)).status).toBe(404);
  expect((await get(server, `${session}/close`, other)).body.closed).toBe(false);
  expect((await get(server, `${session.replace('program', 'u')}/poll`)).status).toBe(404);
  expect((await get(server, `${session}/poll`)).body.count).toBe(0);
});

test('a missing message or an unfit label says what to send', async () => {
  expect((await get(server, `${await newSession()}/send`)).body.detail).toMatch(
    /message.*required.*send\?message=/,
  );
  expect(await get(server, '/u/sessions/new?label=a%00')).toMatchObject({
    status: 400,
    body: { code: 'bad_request' },
  });
  expect((await get(server, '/u/sessions/new?label=café 1')).body.label).toBe('café 1');
});
