import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../harness/command.js';
import { get } from '../harness/http.js';
import { query, startPostgres } from '../harness/services.js';
import { Site } from '../harness/site.js';

const site = new Site();
const file = site.path('first.backup');
let postgres, token, odd, unfinished;

beforeAll(async () => {
  postgres = await startPostgres();
  site.env.TOOLGATE_SECRET_KEY = 'k'.repeat(32);
  site.configure({
    limits: { calls_per_minute: 100_000 },
    backends: { u: site.unruly('u', { flags: ['--chat'] }) },
  });
});
afterAll(async () => {
  await site.close();
  await postgres.close();
});

const external = async () => ({ DATABASE_URL: await postgres.newDatabase() });
const tablesIn = async ({ DATABASE_URL }) =>
  (await query(DATABASE_URL, "SELECT FROM pg_tables WHERE schemaname = 'public'")).length;

test('a backup made under load goes from the embedded Postgres to an external one and back, whole', async () => {
  const server = await site.start('serve');
  token = await site.addUser('alice', '*');
  const call = async (at, path) => (await get(at, path, { token })).body;
  odd = await call(server, '/u/call/nul');
  const [media, long] = [
    await call(server, '/u/call/media'),
    await call(server, '/u/call/long_text?length=3000000'),
  ];
  const { session_id } = await call(server, '/u/sessions/new');
  await call(server, `/u/sessions/${session_id}/send?message=${encodeURIComponent('a\tb\\.\n\\N😀')}`);
  const gate = site.gate('u');
  unfinished = await call(server, `/u/call/hold?${gate.query}&_wait=0`);

  let backedUp;
  const backingUp = site.run(['backup', file]).then((outcome) => (backedUp = outcome));
  for (let n = 0; !backedUp && n < 5000; n++) await call(server, `/u/call/read?id=${n}`);
  expect([await backingUp, statSync(file).mode & 0o777]).toMatchObject([
    {
      code: 0,
      stdout: expect.stringContaining('secret key'),
      stderr: expect.stringMatching(/runs: (\d+) of \1 rows/),
    },
    0o600,
  ]);
  gate.open();
  await server.stop();

  const env = await external();
  expect((await site.run(['restore', file], env)).code).toBe(0);
  // A run and its records commit together, so a snapshot has both or neither.
  const [counts] = await query(
    env.DATABASE_URL,
    "SELECT count(*) AS runs, (SELECT count(*) / 2 FROM audit WHERE action IN ('call.accept', 'call.end')) AS audited FROM runs WHERE tool IS NOT NULL",
  );
  expect(counts.audited).toBe(counts.runs);

  const elsewhere = { TOOLGATE_DATA_DIR: site.path('elsewhere') };
  const [writer, reader] = [site.spawn(['backup', '-'], env), site.spawn(['restore', '-'], elsewhere)];
  writer.child.stdout.setEncoding('latin1').pipe(reader.child.stdin.setDefaultEncoding('latin1'));
  expect(await Promise.all([writer.exited, reader.exited])).toEqual([0, 0]);

  const restored = await site.start('serve', [], elsewhere);
  const again = (run) => call(restored, `/-/runs/${run.run_id}`);
  expect([await again(odd), (await again(long)).text === long.text]).toEqual([odd, true]);
  expect(
    Buffer.from(await (await fetch((await again(media)).files[0].url)).arrayBuffer()).toString('latin1'),
  ).toBe('\x89PNG\r\n\x1a\n\0\xff');
  expect((await call(restored, `/u/sessions/${session_id}/poll`)).messages[0].text).toBe('a\tb\\.\n\\N😀');
  expect([
    (await again(unfinished)).status,
    gate.calls().length,
    (await call(restored, '/u/call/read?id=new')).text,
  ]).toEqual(['lost', 1, 'new']);
  await restored.stop();
});

test('restore refuses a database that is not empty or is being served, and takes one that was only started on', async () => {
  const [foreign, started] = [await external(), await external()];
  await query(foreign.DATABASE_URL, 'CREATE TABLE recipes (name text)');
  const api = await site.start('api', [], started);
  const restore = async (env) => (await site.run(['restore', file], env)).stderr;
  expect(await Promise.all([foreign, started].map(restore))).toEqual([
    expect.stringMatching(/not empty .*recipes/),
    expect.stringContaining('Stop them all'),
  ]);
  await api.stop();
  expect((await site.run(['restore', file], started)).code).toBe(0);
  expect(await restore(started)).toMatch(/not empty .*rows in/);
});

test('a file that is cut off, damaged or no backup changes nothing', async () => {
  const whole = readFileSync(file);
  const flipped = Buffer.from(whole);
  flipped[whole.length - 6] ^= 1;
  const cases = [
    [whole.subarray(0, whole.length >> 1), /cut off/],
    [whole.subarray(0, -1), /cut off/],
    [flipped, /damaged/],
    ['', /empty/],
    ['toolgate-backup 2\n', /newer Toolgate/],
    ['-- PostgreSQL database dump', /not a file that/],
  ];
  const env = await external();
  for (const [content, message] of cases) {
    writeFileSync(site.path('bad'), content);
    const { code, stderr } = await site.run(['restore', site.path('bad')], env);
    expect([code, stderr.trim().split('\n').at(-1), await tablesIn(env)]).toEqual([
      1,
      expect.stringMatching(message),
      0,
    ]);
  }
});

test('backup overwrites nothing else, and leaves no file if it fails', async () => {
  const env = await external();
  const config = readFileSync(site.configPath, 'utf8');
  const targets = [site.configPath, site.path('no/such/folder'), site.path('unused.backup')];
  expect(
    await Promise.all(targets.map(async (target) => (await site.run(['backup', target], env)).stderr)),
  ).toEqual([
    expect.stringContaining('is not a backup'),
    expect.stringContaining('Cannot use'),
    expect.stringContaining('never been used'),
  ]);
  expect([
    readFileSync(site.configPath, 'utf8'),
    readdirSync(site.home).filter((name) => name.startsWith('unused')),
  ]).toEqual([config, []]);
});

test('a database under an older schema is backed up as it is, and migrated as it is restored', async () => {
  const [old, fresh] = [await external(), await external()];
  const [name] = readdirSync(join(ROOT, 'prisma/migrations')).sort();
  const text = readFileSync(join(ROOT, 'prisma/migrations', name, 'migration.sql'), 'utf8');
  await query(
    old.DATABASE_URL,
    `${text}; INSERT INTO users (id, name, allow) VALUES ('usr_1', 'early', '{*}');
     CREATE TABLE _prisma_migrations AS SELECT '${name}' AS migration_name, '${createHash('sha256').update(text).digest('hex')}' AS checksum, now() AS finished_at`,
  );
  const before = await tablesIn(old);
  await site.run(['backup', site.path('old.backup')], old);
  await site.run(['restore', site.path('old.backup')], fresh);
  expect([
    await tablesIn(old),
    await query(fresh.DATABASE_URL, 'SELECT name, password_hash FROM users'),
  ]).toEqual([before, [{ name: 'early', password_hash: null }]]);
});
