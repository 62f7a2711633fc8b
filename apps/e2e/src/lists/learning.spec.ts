import { existsSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { writeFiles } from '../harness/codex.js';
import { newDatabase } from '../harness/databases.js';
import { get } from '../harness/http.js';
import { modernRequest } from '../harness/mcp.js';
import { Person } from '../harness/person.js';
import { buildRelease } from '../harness/release.js';
import { query } from '../harness/services.js';
import { isAlive, until } from '../harness/signals.js';
import { Site } from '../harness/site.js';
import { folderServer, namesIn, startRemoteFolder } from './folders.js';

let site;
beforeEach(async () => {
  site = new Site();
  Object.assign(site.env, { DATABASE_URL: await newDatabase(), TOOLGATE_SECRET_KEY: 'k'.repeat(32) });
});
afterEach(() => site.close());

const starts = (name) => site.journal(name, 'start');
const forEachUser = (name, more) =>
  folderServer(site, name, { folder: '${user_dir}', scope: 'user', ...more });
const rpc = (server, ...args) => modernRequest(`${server.url}/mcp`, ...args);

test('workers that start together start each backend once, stop it again, and no list starts another', async () => {
  site.configure({
    backends: {
      own: forEachUser('own'),
      common: folderServer(site, 'common'),
      plain: forEachUser('plain', { flags: ['--tools-only'] }),
    },
  });
  writeFileSync(site.path('common/hello.prompt'), '');
  const [api] = await Promise.all(['api', 'worker', 'worker'].map((role) => site.start(role)));
  await site.learnt('own', 'common', 'plain');
  await until(() => ['own', 'common', 'plain'].every((name) => !isAlive(starts(name)[0].pid)));
  await until(async () => (await query(site.env.DATABASE_URL, 'SELECT FROM leases')).length === 0);
  expect(existsSync(starts('own')[0].folder)).toBe(false);

  const token = await site.addUser('alice', '*');
  const { tools } = await rpc(api, 'tools/list', {}, { token });
  expect(tools.slice(3).map(({ name }) => name)).toEqual(['own__touch', 'common__touch', 'plain__touch']);
  expect(tools[3].description).toBe(`Works in ${join(site.dataDir, 'users/alice/own')}.`);
  expect(await namesIn(api, 'prompts', token)).toEqual(['common__hello']);
  for (const path of ['/', '/openapi.json', '/own/tools', '/common/tools'])
    expect((await get(api, path, { token })).text).toContain('touch');
  expect(['own', 'common', 'plain'].map((name) => starts(name).length)).toEqual([1, 1, 1]);
  expect(site.journal('plain', 'asked').map(({ method }) => method)).toEqual(['tools/list']);
});

test('a worker that is slow to boot does not learn again what another has learnt meanwhile', async () => {
  const backends = { own: forEachUser('own') };
  site.configure({ backends });
  // This holds the process before the gateway's code is loaded, until a line arrives on its stdin.
  const hold = "import { readSync } from 'node:fs'; console.log('held'); readSync(0, Buffer.alloc(1));";
  writeFileSync(site.path('hold.mjs'), hold);
  const slow = site.spawn(['worker'], { NODE_OPTIONS: `--import=${site.path('hold.mjs')}` });
  await until(() => slow.stdout.includes('held'));
  const quick = await site.start('worker');
  await site.learnt('own');
  await quick.stop();
  slow.child.stdin.write('\n');
  await slow.ready();
  // A backend that is added later is learnt later, so by then the worker has dealt with the first.
  site.configure({ backends: { ...backends, added: forEachUser('added') } });
  await site.learnt('added');
  expect(starts('own')).toHaveLength(1);
});

test("what a user's own instance says replaces the probe's word, for that user alone", async () => {
  const server = await site.configure({ backends: { own: forEachUser('own') } }).start('serve');
  const [alice, bob] = [await site.addUser('alice', '*'), await site.addUser('bob', '*')];
  writeFiles(site.dataDir, { 'users/alice/own/diary.note': '' });
  expect([await namesIn(server, 'resources', alice), await namesIn(server, 'resources', bob)]).toEqual([
    ['diary'],
    [],
  ]);

  await get(server, '/own/call/touch?file=secret.tool', { token: alice });
  await until(async () => (await namesIn(server, 'tools', alice)).includes('own__secret'));
  const carol = await site.addUser('carol', '*');
  for (const token of [bob, carol]) expect(await namesIn(server, 'tools', token)).toEqual(['own__touch']);
});

test("a backend that needs a user's secret is not probed, and its process is stopped once it has been listed", async () => {
  const server = await site
    .configure({ backends: { own: forEachUser('own', { env: { KEY: '${secret:key}' } }) } })
    .start('serve');
  await site.learnt('own');
  expect((await rpc(server, 'tools/list', {})).tools[3].description).toContain('needs your secret key');
  expect(starts('own')).toEqual([]);
  await (await Person.admin(site, server)).do('PUT', '/secrets/key', { value: 'a secret' });
  expect(await namesIn(server, 'tools')).toEqual(['own__touch']);
  await until(() => !isAlive(starts('own')[0].pid));
});

test('a restart and a change of the config each have the lists learnt again, also for a user whose instance has run', async () => {
  const backends = {
    own: folderServer(site, 'own', { scope: 'user' }),
    common: folderServer(site, 'common'),
  };
  const first = await site.configure({ backends }).start('serve');
  await site.learnt('own', 'common');
  await get(first, '/own/call/touch');
  await site.stopAll();
  for (const name of ['own', 'common']) writeFileSync(site.path(`${name}/upgraded.tool`), '');
  const server = await site.start('serve');
  await site.learnt('own', 'common');
  expect(await namesIn(server, 'tools')).toEqual([
    'own__touch',
    'own__upgraded',
    'common__touch',
    'common__upgraded',
  ]);

  site.configure({ backends: { ...backends, added: forEachUser('added') } });
  await site.learnt('added');
  expect(await namesIn(server, 'tools')).toContain('added__touch');
});

test('after a rolling restart, the lists of instances that the old worker still ran are learnt again', async () => {
  site.configure({
    backends: { own: folderServer(site, 'own', { scope: 'user' }), common: folderServer(site, 'common') },
  });
  const [api, old] = await Promise.all(['api', 'worker'].map((role) => site.start(role)));
  await site.learnt('own', 'common');
  for (const name of ['own', 'common']) await get(api, `/${name}/call/touch`);
  const next = await site.start('worker');
  await until(() => next.logs.filter(({ msg }) => msg === 'lists learnt').length === 2);
  await old.stop();
  writeFileSync(site.path('common/upgraded.tool'), '');
  await until(async () => (await namesIn(api, 'tools')).includes('common__upgraded'));
  expect(await query(site.env.DATABASE_URL, "SELECT instance FROM catalogs WHERE backend = 'own'")).toEqual([
    { instance: 'probe' },
  ]);
});

test('an api of version 0.1.0 gets lists and results from a worker of this one', async () => {
  const { command, args } = folderServer(site, 'common');
  // The default time for a start goes by the command's name, and has changed for this one.
  symlinkSync(command, site.path('uvx'));
  site.configure({ backends: { common: { command: site.path('uvx'), args } } });
  writeFileSync(site.path('common/hello.prompt'), '');
  await site.start('worker');
  site.root = buildRelease('0.1.0');
  const api = await site.start('api');
  expect([await namesIn(api, 'tools'), await namesIn(api, 'prompts')]).toEqual([
    ['common__touch'],
    ['common__hello'],
  ]);
  expect((await get(api, '/common/call/touch')).body.status).toBe('succeeded');
}, 600_000);

test('resources that are slow to list hold up no tool, and those of a stopped server are asked for again', async () => {
  site.configure({ backends: { common: folderServer(site, 'common') } });
  writeFiles(site.path('common'), { hang: '', 'first.note': '' });
  const server = await site.start('serve');
  await site.learnt('common');
  expect(await namesIn(server, 'tools')).toEqual(['common__touch']);
  rmSync(site.path('common/hang'));
  await until(async () => (await namesIn(server, 'resources')).includes('first'));

  await until(async () => (await query(site.env.DATABASE_URL, 'SELECT FROM leases')).length === 0);
  writeFileSync(site.path('common/second.note'), '');
  await query(site.env.DATABASE_URL, "UPDATE catalogs SET checked_at = now() - interval '1 hour'");
  await until(async () => (await namesIn(server, 'resources')).includes('second'));
});

test('a list that lacks a backend says so to the model and the console, until a worker has tried again and succeeded', async () => {
  const broken = folderServer(site, 'broken', { scope: 'user', flags: [`--needs=${site.path('file')}`] });
  const server = await site
    .configure({ backends: { broken, fine: folderServer(site, 'fine') } })
    .start('serve');
  const { tools, _meta } = await rpc(server, 'tools/list', {});
  const search = await modernRequest(`${server.url}/-/compact/mcp`, 'tools/call', {
    name: 'search_tools',
    arguments: { query: 'touch' },
  });
  const told = [
    tools[3].description,
    (await rpc(server, 'server/discover', {})).instructions,
    search.content[0].text,
    (await get(server, '/openapi.json')).body.info.description,
  ];
  for (const text of told)
    expect(text).toContain('missing for now: broken (The backend broken exited with code 1)');
  const reasons = [
    _meta['toolgate/missing'].broken,
    (await rpc(server, 'tools/call', { name: 'missing_backends' })).content[0].text,
    (await (await Person.admin(site, server)).get('/backends'))[0].problem,
  ];
  for (const text of reasons) expect(text).toContain('its file is missing');
  expect(await namesIn(server, 'tools', await site.addUser('alice', 'fine:*'))).toEqual(['fine__touch']);

  writeFileSync(site.path('file'), '');
  await site.learnt('broken');
  expect(await namesIn(server, 'tools')).toEqual(['broken__touch', 'fine__touch']);
});

test('a tool that a remote or a running server gains without a word is listed', async () => {
  const remote = await startRemoteFolder(site, 'remote');
  try {
    const server = await site
      .configure({ backends: { remote: { url: remote.url }, running: folderServer(site, 'running') } })
      .start('serve');
    await site.learnt('remote', 'running');
    await get(server, '/running/call/touch');
    // A list that has grown old while nobody used it is asked for again by its next reader.
    writeFileSync(site.path('remote/first.tool'), '');
    await query(site.env.DATABASE_URL, "UPDATE catalogs SET checked_at = now() - interval '1 hour'");
    await namesIn(server, 'tools');
    await until(
      () => site.journal('remote', 'asked').filter(({ method }) => method === 'tools/list').length > 1,
    );

    // From then on, the worker asks by itself.
    for (const name of ['remote', 'running']) writeFileSync(site.path(`${name}/second.tool`), '');
    await until(
      async () =>
        (await query(site.env.DATABASE_URL, "SELECT FROM catalogs WHERE tools LIKE '%second%'")).length === 2,
    );
    expect(await namesIn(server, 'tools')).toEqual([
      'remote__touch',
      'remote__first',
      'remote__second',
      'running__touch',
      'running__second',
    ]);
  } finally {
    remote.stop();
  }
});
