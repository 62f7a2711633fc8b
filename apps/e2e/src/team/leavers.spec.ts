import { existsSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { callCodex, makeRepository, writeFiles } from '../harness/codex.js';
import { newDatabase } from '../harness/databases.js';
import { get, listMcpTools, open } from '../harness/http.js';
import { shell, startModel } from '../harness/model.js';
import { connectApp } from '../harness/oauth.js';
import { Person } from '../harness/person.js';
import { query } from '../harness/services.js';
import { freePort, isAlive, until } from '../harness/signals.js';
import { Site } from '../harness/site.js';
import { Visitor } from '../harness/visitor.js';
import { startNotes } from '../remote/notes-server.js';

const site = new Site();
const gateway = {};
let model, notes, admin;

const start = async () => (gateway.url = (await site.spawn(['serve']).ready()).url);

beforeAll(async () => {
  [model, notes] = await Promise.all([startModel(), startNotes()]);
  Object.assign(site.env, { DATABASE_URL: await newDatabase(), TOOLGATE_PORT: String(await freePort()) });
  const shop = makeRepository(site.path('shop'), { 'a.txt': 'a\n' });
  site.configure({
    backends: {
      files: { command: 'mcp-server-filesystem', args: ['${user_dir}'], scope: 'user' },
      own: site.unruly('own', {
        scope: 'user',
        env: { KEY: '${secret:key}' },
        concurrency: 1,
        ask_tools: ['write'],
      }),
      notes: { url: notes.url, scope: 'user' },
      codex: model.backend({ workspaces: { shop, private: { path: shop, users: ['erin'] } } }),
    },
  });
  await start();
  admin = await Person.admin(site, gateway);
});
afterAll(async () => {
  model.close();
  notes.close();
  await site.close();
});

const call = async (path, who) => (await get(gateway, path, who)).body;
const write = (who, text) => call(`/files/call/write_file?path=diary.txt&content=${text}`, who);
const read = async (who) => (await call('/files/call/read_text_file?path=diary.txt', who)).text;
const users = (...path) => join(site.dataDir, 'users', ...path);
const setAside = (name) =>
  (existsSync(users('.removed')) ? readdirSync(users('.removed')) : [])
    .filter((each) => each.startsWith(`${name}-`))
    .map((each) => readFileSync(users('.removed', each, 'files/diary.txt'), 'utf8'));

/** A user with one of everything. */
async function settledIn(name) {
  const person = await admin.enrol(name, '*');
  await person.do('PUT', '/secrets/key', { value: `key-of-${name}` });
  await person.do('POST', '/tool-sets', { name: 'mine', tools: ['files:*'] });
  await admin.do('POST', '/groups', { name: `friends of ${name}`, allow: ['own:*'], members: [name] });
  await new Visitor(person).connect(`${gateway.url}/-/connect/notes`, { account: name });
  await write(person, `by-${name}`);
  return Object.assign(person, {
    app: (await connectApp(person, ['files'])).access_token,
    link: (await person.do('POST', '/links', { backend: 'own', tool: 'pid', arguments: {} })).url,
    pid: Number((await call('/own/call/pid', person)).text),
  });
}

const waysIn = async (person) =>
  (
    await Promise.all([
      get(gateway, '/backends', person),
      listMcpTools(`${gateway.url}/mcp`, person.app),
      open(person.link),
      person.send('GET', '/me'),
    ])
  ).map(({ status }) => status);

describe('user remove', () => {
  let bob, runs, removal;

  test('does nothing without --yes', async () => {
    bob = await settledIn('bob');
    expect(await site.run(['user', 'remove', 'bob'])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('Add --yes'),
    });
    expect(await waysIn(bob)).toEqual([200, 200, 200, 200]);
  });

  test('ends their runs, their process, their account and every way in', async () => {
    const gate = site.gate('own');
    runs = [await call(`/own/call/hold?${gate.query}&_wait=0`, bob)];
    await gate.reached();
    runs.push(await call('/own/call/count?_wait=0', bob), await call('/own/call/write?id=x', bob));
    const tokens = [...notes.tokens];

    removal = await site.json('user', 'remove', 'bob', '--yes');
    expect(removal).toMatchObject({ tokens: 3, secrets: 1, connections: 1, runs: 3 });
    await until(() => !isAlive(bob.pid));
    await until(async () => (await waysIn(bob)).join() === '401,401,404,401');
    expect(
      await Promise.all(runs.map(async ({ run_id }) => (await admin.get(`/runs/${run_id}`)).status)),
    ).toEqual(Array(3).fill('cancelled'));
    expect(await Promise.all(tokens.map(notes.isValid))).toEqual([false, false]);
    expect(await query(site.env.DATABASE_URL, 'SELECT name FROM secrets')).toEqual([]);
    expect(site.journal('own', 'call').filter(({ name }) => ['count', 'write'].includes(name))).toEqual([]);
  });

  test('sets their folder aside, and keeps the audit trail', async () => {
    await until(() => setAside('bob').length > 0);
    expect([setAside('bob'), existsSync(users('bob'))]).toEqual([['by-bob'], false]);
    expect(
      (await admin.get('/audit?user=bob&backend=files&action=call.accept')).map(({ sentence }) => sentence),
    ).toEqual(['bob called files:write_file from “laptop” via URL.']);
    expect((await admin.get(`/runs/${runs[0].run_id}`)).user).toBe('bob (removed)');
    expect((await site.json('user', 'list')).map(({ name }) => name)).toEqual(['admin']);
  });

  test('leaves nothing to a new user of that name', async () => {
    const newcomer = await admin.enrol('bob', '*');
    expect(await waysIn(bob)).toEqual([401, 401, 404, 401]);
    expect(await read(newcomer)).toContain('ENOENT');
    expect([
      (await call('/own/call/pid', newcomer)).code,
      (await call('/notes/call/whoami', newcomer)).code,
    ]).toEqual(['missing_secret', 'needs_connection']);
    expect((await get(gateway, `/-/runs/${runs[0].run_id}`, newcomer)).status).toBe(404);
    expect([
      await newcomer.get('/tool-sets'),
      await newcomer.get('/links'),
      (await admin.get('/users/bob')).groups,
    ]).toEqual([[], [], []]);
    const { activity } = await admin.get('/activity?range=day');
    expect(activity.filter(({ at }) => at === null).map(({ user }) => user)).toEqual([
      'bob',
      'bob (removed)',
    ]);
  });

  test('refuses the last admin, and the admin that always exists', async () => {
    await site.json('user', 'add', 'boss', '--admin');
    await site.json('user', 'disable', 'admin');
    expect((await site.run(['user', 'remove', 'boss', '--yes'])).stderr).toContain('boss is the last admin');
    expect((await site.run(['user', 'remove', 'admin', '--yes'])).stderr).toContain('always exists');
    await site.json('user', 'enable', 'admin');
    await site.json('user', 'remove', 'boss', '--yes');
    expect((await site.run(['user', 'remove', 'admin', '--yes'])).stderr).toContain(
      'admin is the last admin',
    );
    admin = await Person.admin(site, gateway);
  });
});

describe('user rename', () => {
  test('keeps everything, and a call that is running finishes', async () => {
    const erin = await settledIn('erin');
    model.script(shell('echo b >> a.txt'), 'Done.');
    const { session_id } = (
      await callCodex(gateway, 'chat', { message: 'Add b.', workspace: 'shop', mode: 'edit' }, erin)
    ).structured;
    const gate = site.gate('own');
    const held = call(`/own/call/hold?${gate.query}`, erin);
    await gate.reached();

    expect((await admin.get('/users/erin')).name_notes).toEqual([
      expect.stringContaining("codex's workspace private"),
    ]);
    await admin.do('POST', '/users/erin/rename', { name: 'erin@example.com' });
    const reading = read(erin);
    gate.open();
    expect([(await held).text, await reading]).toEqual(['released', 'by-erin']);

    expect(await waysIn(erin)).toEqual([200, 200, 200, 200]);
    expect((await call('/own/call/env', erin)).structured.KEY).toBe('key-of-erin');
    expect((await call('/notes/call/whoami', erin)).text).toContain('erin');
    expect((await admin.get('/users/erin@example.com')).groups).toEqual(['friends of erin']);
    expect(await admin.get('/audit?user=erin@example.com&action=secret.set')).toHaveLength(1);
    await until(() => existsSync(users('erin@example.com', 'files/diary.txt')) && !existsSync(users('erin')));

    model.script(shell('cat a.txt'), 'Read.');
    await callCodex(gateway, 'chat', { message: 'Read it.', session_id }, erin);
    expect(model.output()).toContain('a\nb\n');
    expect(await read(await admin.enrol('erin', '*'))).toContain('ENOENT');
  });

  test('lets two users swap their names, each keeping their own folder', async () => {
    const [one, two] = await Promise.all(['one', 'two'].map((name) => admin.enrol(name, '*')));
    await Promise.all([write(one, 'first'), write(two, 'second')]);
    for (const [from, name] of [
      ['one', 'between'],
      ['two', 'one'],
      ['between', 'two'],
    ])
      await admin.do('POST', `/users/${from}/rename`, { name });
    expect([await read(one), await read(two)]).toEqual(['first', 'second']);
    await until(
      () =>
        existsSync(users('two', 'files/diary.txt')) &&
        readFileSync(users('two', 'files/diary.txt'), 'utf8') === 'first',
    );
  });

  test('keeps their folder, also if a stray one has the new name', async () => {
    const user = await admin.enrol('before', '*');
    await write(user, 'real');
    writeFiles(users('after'), { 'files/diary.txt': 'stray' });
    await site.json('user', 'rename', 'before', 'after');
    expect([await read(user), setAside('after')]).toEqual(['real', ['stray']]);
  });

  test.each([
    [['one', 'two'], 'already a user named two'],
    [['one', '../up'], 'cannot be a user name'],
    [['admin', 'root'], 'keeps that name'],
  ])('refuses %j', async (args, reason) => {
    expect(await site.run(['user', 'rename', ...args])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(reason),
    });
  });
});

test('a disabled user is shown as such in every list of the command line, and keeps their name in JSON', async () => {
  const dana = await settledIn('dana');
  model.script('Hello.');
  const { run_id } = await callCodex(gateway, 'chat', { message: 'Hello.', workspace: 'shop' }, dana);
  const lists = [
    'run list',
    `run show ${run_id}`,
    'secret list',
    'connection list',
    'toolset list',
    'group list',
    'usage',
    'token list',
    'link list',
    'user list',
  ];
  const marked = async () => {
    const found = [];
    for (const list of lists)
      if (/dana.*disabled/.test((await site.run(list.split(' '))).stdout)) found.push(list);
    return found;
  };
  expect(await marked()).toEqual([]);
  await site.json('user', 'disable', 'dana');
  expect(await marked()).toEqual(lists);
  expect(await site.json('secret', 'list', 'dana')).toMatchObject([{ user: 'dana' }]);
});

test("an earlier release's folders go to the right users, even if names changed where the data folder could not be seen", async () => {
  const tokens = {
    gone: await site.addUser('gone', '*'),
    old: await site.addUser('old', '*'),
    same: await site.addUser('same', '*'),
  };
  await site.stopAll();
  for (const name of Object.keys(tokens)) writeFiles(users(name), { 'files/diary.txt': `by-${name}` });
  symlinkSync(site.configPath, users('not-a-folder'));
  const elsewhere = { TOOLGATE_DATA_DIR: site.path('elsewhere') };
  expect((await site.run(['user', 'remove', 'gone', '--yes'], elsewhere)).stdout).toContain(
    'a worker moves it',
  );
  await site.run(['user', 'rename', 'old', 'new'], elsewhere);
  const heirs = [await site.addUser('gone', '*'), await site.addUser('old', '*')];

  await start();
  const diaries = await Promise.all([tokens.old, tokens.same, ...heirs].map((token) => read({ token })));
  expect(diaries).toEqual([
    'by-old',
    'by-same',
    expect.stringContaining('ENOENT'),
    expect.stringContaining('ENOENT'),
  ]);
  expect(setAside('gone')).toEqual(['by-gone']);
});
