import { newDatabase } from '../harness/databases.js';
import { get, open } from '../harness/http.js';
import { query } from '../harness/services.js';
import { until } from '../harness/signals.js';
import { BOOTSTRAP, Site } from '../harness/site.js';

const site = new Site();
const sql = (text) => query(site.env.DATABASE_URL, text);
const toolNames = async (who) =>
  (await get(server, '/u/tools', who)).body.tools.map(({ name }) => name).sort();
const refusal = (who) => until(async () => (await get(server, '/backends', who)).body.detail);
let server, alice, bob;

beforeAll(async () => {
  Object.assign(site.env, { DATABASE_URL: await newDatabase(), TOOLGATE_LOG_LEVEL: 'debug' });
  site.configure({
    limits: { failed_auth_per_minute: 1000 },
    backends: { u: site.unruly('u'), vault: site.unruly('vault') },
  });
  server = await site.start('serve');
  const tokens = await Promise.all([
    site.addUser('alice', 'u:read', 'u:write', 'u:hold*'),
    site.addUser('bob', '*'),
  ]);
  [alice, bob] = tokens.map((token) => ({ token }));
});
afterAll(async () => {
  await site.close();
});

test('a user sees and calls only what their patterns allow, and is offered only that', async () => {
  expect((await get(server, '/backends', alice)).body.backends.map(({ name }) => name)).toEqual(['u']);
  expect(await toolNames(alice)).toEqual(['hold', 'hold_read', 'hold_typed', 'read', 'write']);
  expect((await get(server, '/', alice)).text).not.toMatch(/vault|crash/);
  expect(await get(server, '/u/call/crash', alice)).toMatchObject({
    status: 403,
    body: { code: 'forbidden' },
  });
  expect((await get(server, '/vault/call/read?id=1', alice)).status).toBe(403);
  expect((await get(server, '/u/sessions/new', alice)).status).toBe(403);
  expect((await get(server, '/u/call/crsh', alice)).body.detail).not.toContain('crash');
  expect((await get(server, '/vaul/tools', alice)).body.detail).not.toContain('vault');
  expect(site.journal('vault', 'call')).toEqual([]);
});

test('a token narrows its user and never widens them', async () => {
  const narrow = await site.json('token', 'create', 'alice', '--allow', 'u:write', '--allow', 'vault:*');
  const readOnly = await site.json('token', 'create', 'alice', '--read-only');
  expect(await toolNames({ token: narrow.token })).toEqual(['write']);
  expect((await get(server, '/vault/tools', { token: narrow.token })).status).toBe(403);
  expect(await toolNames({ token: readOnly.token })).toEqual(['hold_read', 'read']);
  expect((await get(server, '/u/call/write?id=1', { token: readOnly.token })).status).toBe(403);

  const { run_id } = (await get(server, '/u/call/write?id=wide', alice)).body;
  expect((await get(server, `/-/runs/${run_id}`, { token: readOnly.token })).status).toBe(404);
});

test("another user's run does not exist, not even for an admin's token, and keys are not shared", async () => {
  const { run_id } = (await get(server, '/u/call/write?id=private&_key=k', alice)).body;
  for (const who of [bob, {}]) {
    for (const route of ['', '/events', '/cancel']) {
      expect((await get(server, `/-/runs/${run_id}${route}`, who)).status).toBe(404);
    }
    expect((await get(server, '/-/runs', who)).text).not.toContain(run_id);
  }
  expect((await get(server, '/u/call/write?id=private&_key=k', bob)).body.run_id).not.toBe(run_id);
});

test('a token lasts 90 days, shows its last use, and catches a bad copy', async () => {
  const { id, token, created_at, expires_at, last_used_at } = await site.json(
    'token',
    'create',
    'bob',
    '--label',
    'phone',
  );
  expect([Math.round((Date.parse(expires_at) - Date.parse(created_at)) / 86_400_000), last_used_at]).toEqual([
    90,
    null,
  ]);
  await get(server, '/backends', { token });
  const listed = (await site.json('token', 'list', 'bob')).find((each) => each.id === id);
  expect(listed).toMatchObject({ label: 'phone', state: 'active', last_used_at: expect.any(String) });
  expect(await refusal({ token: token.slice(0, -1) })).toContain('Copy it again');
});

test('revoking a token ends it, its poll URLs and the request that is waiting with it', async () => {
  const { id, token } = await site.json('token', 'create', 'alice');
  const { poll_url } = (await get(server, '/u/call/write?id=polled&_wait=0', { token })).body;
  const gate = site.gate('u');
  const waiting = get(server, `/u/call/hold?${gate.query}`, { token });
  await gate.reached();

  await site.json('token', 'revoke', id);
  expect(await refusal({ token })).toContain('revoked');
  await until(async () => (await open(poll_url)).status === 401);
  gate.open();
  expect((await waiting).status).toBe(401);
});

test('the stderr of a process that several users share goes to the log, not to a caller', async () => {
  await get(server, '/u/call/write?id=1', alice);
  const { detail } = (await get(server, '/u/call/crash', bob)).body;
  expect([detail.includes('code 3'), detail.includes('out of luck')]).toEqual([true, false]);
  expect((await server.logged('backend died')).reason).toContain('out of luck');
});

test('a token expires', async () => {
  const { token } = await site.json('token', 'create', 'bob', '--expires', '1s');
  expect(await refusal({ token })).toContain('expired');
});

test('changes to a user reach their tokens', async () => {
  const carol = { token: await site.addUser('carol') };
  expect((await get(server, '/backends', carol)).body.backends).toEqual([]);
  const statusBecomes = (status) =>
    until(async () => (await get(server, '/u/call/pid', carol)).status === status);
  for (const [command, status] of [
    [['allow', 'carol', 'u:pid'], 200],
    [['disable', 'carol'], 401],
    [['enable', 'carol'], 200],
    [['disallow', 'carol', 'u:pid'], 403],
  ]) {
    await site.json('user', ...command);
    await statusBecomes(status);
  }
});

test('calls, refusals and admin changes are audited, without arguments', async () => {
  const { id, token } = await site.json('token', 'create', 'alice');
  const { run_id } = (await get(server, '/u/call/write?id=confidential', { token })).body;
  await get(server, '/u/call/crash', { token });
  await get(server, '/u/call/write', { token });
  await get(server, '/vault/tools', { token });

  const who = { user: 'alice', token_id: id, door: 'url', address: '127.0.0.1', backend: 'u' };
  const records = await site.json('audit', '--since', '1h');
  expect(records.slice(-6)).toMatchObject([
    { action: 'token.create', door: 'cli', detail: { user: 'alice', token_id: id } },
    { ...who, action: 'call.accept', tool: 'write', run_id },
    {
      ...who,
      action: 'call.end',
      tool: 'write',
      run_id,
      outcome: 'succeeded',
      duration_ms: expect.any(Number),
    },
    { ...who, action: 'call.refuse', tool: 'crash', outcome: 'forbidden' },
    { ...who, action: 'call.refuse', tool: 'write', outcome: 'bad_arguments' },
    { ...who, action: 'request.refuse', backend: 'vault', outcome: 'forbidden' },
  ]);
  expect(JSON.stringify(records)).not.toContain('confidential');
  expect(new Set((await site.json('audit', '--user', 'bob')).map(({ user }) => user))).toEqual(
    new Set(['bob']),
  );
});

test('requests without a valid token leave no audit record', async () => {
  const before = await sql('SELECT count(*) FROM audit');
  const { token: unknown } = await site.json('new-token');
  for (const token of ['', 'wrong', unknown])
    expect((await get(server, '/u/call/pid', { token })).status).toBe(401);
  expect(await sql('SELECT count(*) FROM audit')).toEqual(before);
});

test.each(["UPDATE audit SET outcome = 'x'", 'DELETE FROM audit', 'TRUNCATE audit'])(
  'Postgres refuses %s',
  async (statement) => {
    await expect(sql(statement)).rejects.toThrow(/append-only/);
  },
);

test('no token is anywhere in the database or the log', async () => {
  const tables = await sql(
    "SELECT format('%I.%I', schemaname, tablename) AS name FROM pg_tables WHERE schemaname IN ('public', 'bullmq')",
  );
  const rows = await sql(tables.map(({ name }) => `SELECT t::text FROM ${name} t`).join(' UNION ALL '));
  const everything = JSON.stringify(rows) + server.stderr;
  expect(everything).toContain('alice');
  for (const token of [BOOTSTRAP, alice.token, bob.token]) expect(everything).not.toContain(token);
});

test('the log names the run of each call', async () => {
  const { run_id } = (await get(server, '/u/call/pid')).body;
  const line = await until(() =>
    server.logs.find((each) => each.run_id === run_id && each.msg === 'run ended'),
  );
  expect(line).toMatchObject({ level: 'info', backend: 'u', tool: 'pid', status: 'succeeded' });
});
