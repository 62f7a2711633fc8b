import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PACKAGE } from '../harness/command.js';
import { get, open } from '../harness/http.js';
import { isAlive, until } from '../harness/signals.js';
import { Site } from '../harness/site.js';

const site = new Site();
delete site.env.TOOLGATE_TOKEN;
let server, token;

beforeAll(async () => {
  server = await site.start('serve');
  token = await until(() => /tg_\w+/.exec(server.stdout)?.[0]);
});
afterAll(() => site.close());

test('the first start prints a call URL that works when opened', async () => {
  const { status, body } = await open(/http\S+\/call\/\S+/.exec(server.stdout)[0]);
  expect(status).toBe(200);
  expect(body).toMatchObject({
    backend: 'memory',
    status: 'succeeded',
    structured: { entities: [], relations: [] },
  });
});

test('the data folder is private, and holds a commented starter config, with Codex since it is installed', () => {
  expect(statSync(site.dataDir).mode & 0o777).toBe(0o700);
  expect(readFileSync(join(site.dataDir, 'config.yaml'), 'utf8')).toMatch(/^# .*\n {4}type: codex\n/s);
});

test('only the health routes answer without a token', async () => {
  expect((await open(`${server.url}/healthz`)).body).toEqual({ status: 'ok', version: PACKAGE.version });
  expect((await open(`${server.url}/readyz`)).body).toMatchObject({
    status: 'ok',
    database: 'ok',
    queue: 'ok',
  });
  for (const path of [
    '/',
    '/backends',
    '/memory/tools',
    '/memory/call/read_graph',
    '/memory/sessions/new',
    '/-/runs',
  ]) {
    const { status, headers, body } = await open(`${server.url}${path}?token=`);
    expect([path, status, body.code, headers.get('www-authenticate')]).toEqual([
      path,
      401,
      'unauthorized',
      'Bearer',
    ]);
  }
});

test('each user has a memory and a folder of their own', async () => {
  const bob = { token: await site.addUser('bob', '*') };
  const entity = { name: 'Plan', entityType: 'note', observations: ['secret'] };
  await get(server, `/memory/call/create_entities?entities=${JSON.stringify([entity])}`, { token });
  await get(server, '/files/call/write_file?path=note.txt&content=mine', { token });
  const note = join(site.dataDir, 'users/admin/files/note.txt');

  expect(readFileSync(note, 'utf8')).toBe('mine');
  expect((await get(server, '/memory/call/read_graph', { token })).body.structured.entities).toEqual([
    entity,
  ]);
  expect((await get(server, '/memory/call/read_graph', bob)).body.structured.entities).toEqual([]);
  expect((await get(server, `/files/call/read_text_file?path=${note}`, bob)).body).toMatchObject({
    is_error: true,
    text: expect.stringContaining('Access denied'),
  });
});

test('a second start on the same data folder or port is refused, and the first goes on', async () => {
  const sameFolder = await site.run(['serve', '--port', '0']);
  expect(sameFolder).toMatchObject({ code: 1, stderr: expect.stringContaining(String(server.child.pid)) });
  const samePort = await site.run([
    'serve',
    '--port',
    new URL(server.url).port,
    '--data-dir',
    site.path('other'),
  ]);
  expect(samePort).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^toolgate: Port \d+ .* already in use.*--port\.\n$/),
  });
  expect((await get(server, '/memory/call/read_graph', { token })).status).toBe(200);
});

test('a config that was named but is missing is refused, not invented', async () => {
  const { code, stderr } = await site.run([
    'serve',
    '--config',
    site.path('typo.yaml'),
    '--data-dir',
    site.path('other'),
  ]);
  expect([code, stderr]).toEqual([1, expect.stringContaining('typo.yaml')]);
});

test('Ctrl-C stops Postgres too; the next start keeps data and config, and does not print the token again', async () => {
  const postgres = parseInt(readFileSync(join(site.dataDir, 'postgres/postmaster.pid'), 'utf8'));
  const configPath = join(site.dataDir, 'config.yaml');
  const edited = `${readFileSync(configPath, 'utf8')}# mine\n`;
  writeFileSync(configPath, edited);
  expect(await server.stop('SIGINT')).toBe(0);
  expect(isAlive(postgres)).toBe(false);
  expect(server.stderr).not.toContain(token);

  server = await site.start('serve');
  expect((await get(server, '/memory/call/read_graph', { token })).body.structured.entities).toHaveLength(1);
  expect(server.stdout).not.toContain('tg_');
  expect(readFileSync(configPath, 'utf8')).toBe(edited);
});
