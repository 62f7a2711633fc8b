import SwaggerParser from '@apidevtools/swagger-parser';
import { newDatabase } from '../harness/databases.js';
import { listMcpTools, open } from '../harness/http.js';
import { SDKS } from '../harness/mcp.js';
import { callTool, startModel } from '../harness/model.js';
import { connectApp } from '../harness/oauth.js';
import { Person } from '../harness/person.js';
import { until } from '../harness/signals.js';
import { BOOTSTRAP, everything, Site } from '../harness/site.js';

const site = new Site();
const clients = [];
const LONG = ''.padEnd(2500, 'abcdefghijklmnopqrstuvwxyz0123456789_');
let model, server, admin, alice, bob;

beforeAll(async () => {
  model = await startModel();
  site.env.DATABASE_URL = await newDatabase();
  server = await site
    .configure({ backends: { u: site.unruly('u'), demo: everything(), codex: model.backend() } })
    .start('serve');
  admin = await Person.admin(site, server);
  [alice, bob] = await Promise.all([admin.enrol('alice', '*'), admin.enrol('bob', 'u:pid', 'u:write')]);
  await admin.get('/tools');
  await site.json('toolset', 'add', 'small', '--tool', 'u:pid', '--tool', 'u:count', '--tool', 'demo:echo');
  await site.json(
    'toolset',
    'add',
    'paged',
    '--tool',
    'u:*',
    '--tool',
    'demo:*',
    '--max-result-chars',
    '1000',
  );
});
afterAll(async () => {
  await Promise.all(clients.map((client) => client.close()));
  model.close();
  await site.close();
});

const urlOf = (set, path = 'mcp') => `${server.url}/-/sets/${set}/${path}`;
const bearer = (token) => ({ headers: { authorization: `Bearer ${token}` } });
const post = (set, path, args, token = alice.token) =>
  open(urlOf(set, path), { method: 'POST', ...bearer(token), body: JSON.stringify(args) });

async function connect(set, token, sdk = SDKS['2.x']) {
  const client = sdk.client();
  await client.connect(sdk.transport(urlOf(set), { requestInit: bearer(token) }));
  clients.push(client);
  return client;
}
const namesAt = async (client) =>
  (await client.listTools()).tools
    .map(({ name }) => name)
    .filter((name) => name.includes('__'))
    .sort();

describe.each(Object.entries(SDKS))('with the MCP client %s', (_version, sdk) => {
  test('a set lists and calls only its tools', async () => {
    const client = await connect('small', alice.token, sdk);
    expect(await namesAt(client)).toEqual(['demo__echo', 'u__count', 'u__pid']);
    expect((await client.call('demo__echo', { message: 'hi' })).content[0].text).toBe('Echo: hi');
    expect(await client.call('u__write', { id: 'outside' })).toMatchObject({
      isError: true,
      _meta: { 'toolgate/code': 'forbidden' },
    });
    expect((await client.listPrompts()).prompts).toEqual([]);
  });

  test('a long result comes in pages, which add up to it', async () => {
    const client = await connect('paged', alice.token, sdk);
    const pages = [await client.call('u__long_text', { length: LONG.length })];
    for (let next; (next = /run_id (\w+) and page (\d+)/.exec(pages.at(-1).content[1].text));)
      pages.push(await client.call('get_run', { run_id: next[1], page: Number(next[2]) }));
    expect(pages.map(({ content }) => content[0].text.length)).toEqual([1000, 1000, 500]);
    expect(pages.map(({ content }) => content[0].text).join('')).toBe(LONG);
    expect(
      (await client.call('get_run', { run_id: pages[0]._meta['toolgate/run_id'], page: 4 })).content[0].text,
    ).toBe('This result has pages 1 to 3.');
  });

  test('a short result stays whole, and a long structured one is paged too', async () => {
    const client = await connect('paged', alice.token, sdk);
    await client.listTools();
    expect(
      (await client.call('demo__get-structured-content', { location: 'Chicago' })).structuredContent,
    ).toHaveProperty('temperature');
    const long = await client.call('u__echo_args', { text: LONG });
    expect([long.structuredContent, long.content[0].text.length, long._meta['toolgate/pages']]).toEqual([
      undefined,
      1000,
      3,
    ]);
  });
});

test('a set narrows, and never grants', async () => {
  const client = await connect('small', bob.token);
  expect(await namesAt(client)).toEqual(['u__pid']);
  expect((await client.call('u__count', {})).isError).toBe(true);
  expect((await post('small', 'u/call/count', {}, bob.token)).status).toBe(403);
  expect(await bob.get('/tool-sets')).toMatchObject([
    { name: 'paged', tools: ['u:*'], size: { tools: 2 } },
    { name: 'small', tools: ['u:pid'], size: { tools: 1 } },
  ]);
});

test("an app signs in for a set's URL, and its token works nowhere else", async () => {
  const challenge = (await open(urlOf('small'), { method: 'POST' })).headers.get('www-authenticate');
  const { resource } = (await open(/resource_metadata="(.*?)"/.exec(challenge)[1])).body;
  expect(resource).toBe(urlOf('small'));
  const { access_token } = await connectApp(alice, ['u', 'demo'], resource);
  expect(await namesAt(await connect('small', access_token))).toEqual(['demo__echo', 'u__count', 'u__pid']);
  const elsewhere = [`${server.url}/mcp`, `${server.url}/u/mcp`, urlOf('paged')].map((url) =>
    listMcpTools(url, access_token),
  );
  expect((await Promise.all(elsewhere)).map(({ status }) => status)).toEqual([401, 401, 401]);
  expect((await admin.get('/audit?action=token.create'))[0].sentence).toBe(
    'alice connected the app “An app with no name (127.0.0.1:9)”.',
  );
});

test('an app is disconnected when its set is removed, and does not get the next set of that name', async () => {
  await alice.do('POST', '/tool-sets', { name: 'brief', tools: ['u:pid'] });
  const { access_token } = await connectApp(alice, ['u'], urlOf('brief'));
  expect((await listMcpTools(urlOf('brief'), access_token)).status).toBe(200);
  await alice.do('DELETE', '/tool-sets/brief');
  await alice.do('POST', '/tool-sets', { name: 'brief', tools: ['*'] });
  await until(async () => (await listMcpTools(urlOf('brief'), access_token)).status === 401);
});

test("a set's OpenAPI document leads to its own calls, and to the pages of a result", async () => {
  const small = (await open(urlOf('small', 'openapi.json'), bearer(alice.token))).body;
  expect(Object.keys(small.paths).sort()).toEqual([
    '/-/runs/{run_id}',
    '/demo/call/echo',
    '/u/call/count',
    '/u/call/pid',
  ]);
  expect((await post('small', 'u/call/write', { id: 'outside' })).status).toBe(403);

  const document = (await open(urlOf('paged', 'openapi.json'), bearer(alice.token))).body;
  await SwaggerParser.validate(structuredClone(small));
  const base = document.servers[0].url;
  const first = (
    await open(`${base}/u/call/long_text`, {
      method: 'POST',
      ...bearer(alice.token),
      body: '{"length":2500}',
    })
  ).body;
  const second = (await open(first.next_page_url)).body;
  const third = (await open(`${base}/-/runs/${first.run_id}?page=3`, bearer(alice.token))).body;
  expect([first.pages, third.next_page_url, first.text + second.text + third.text]).toEqual([
    3,
    undefined,
    LONG,
  ]);
  expect(document.paths['/-/runs/{run_id}'].get.parameters.map(({ name }) => name)).toContain('page');
});

test("a user's own set is theirs alone, and keeps its name when the team gets one of that name", async () => {
  await alice.do('POST', '/tool-sets', { name: 'mine', tools: ['u:count'] });
  expect((await listMcpTools(urlOf('mine'), bob.token)).status).toBe(404);
  expect((await alice.send('POST', '/tool-sets', { name: 'small', tools: ['*'] })).status).toBe(409);
  await admin.do('POST', '/tool-sets?of=team', { name: 'mine', tools: ['u:pid'] });
  expect([
    await namesAt(await connect('mine', alice.token)),
    await namesAt(await connect('mine', BOOTSTRAP)),
  ]).toEqual([['u__count'], ['u__pid']]);
});

test("a set's size is that of the list that a client gets", async () => {
  const { tools } = await (await connect('small', BOOTSTRAP)).listTools();
  const listed = tools
    .filter(({ name }) => name.includes('__'))
    .map(({ name, description, inputSchema }) => ({ name, description, inputSchema }));
  const { size } = (await site.json('toolset', 'list')).find(({ name }) => name === 'small');
  expect(size.tools).toBe(3);
  expect(Math.abs(size.tokens - JSON.stringify(listed).length / 4)).toBeLessThan(15);
});

test('Codex, called within a set, can call only the tools of that set', async () => {
  await alice.do('POST', '/tool-sets', { name: 'coding', tools: ['codex:chat', 'u:pid'] });
  model.script(callTool('u__pid', {}), 'Done.');
  expect((await post('coding', 'codex/call/chat', { message: 'Go.', use_backends: ['u'] })).body.status).toBe(
    'succeeded',
  );
  const offered = JSON.stringify(model.requests.at(-1));
  expect([offered.includes('u__pid'), offered.includes('u__count')]).toEqual([true, false]);
});

test('a changed set is served at once, and a removed one is gone', async () => {
  const client = await connect('coding', alice.token);
  await alice.do('PUT', '/tool-sets/coding', { tools: ['u:count'] });
  await until(async () => (await listMcpTools(urlOf('coding'), alice.token)).text.includes('u__count'));
  expect((await client.call('u__pid', {})).isError).toBe(true);
  await site.json('toolset', 'remove', 'coding', '--user', 'alice');
  await until(async () => (await listMcpTools(urlOf('coding'), alice.token)).status === 404);
});

test.each([
  [['a b', '--tool', '*'], "cannot be a tool set's name"],
  [['small', '--tool', '*'], 'already a tool set named small'],
  [['tiny', '--tool', '*', '--max-result-chars', '1'], 'from 10 to'],
  [['bare', '--tool', 'files'], 'is not a pattern'],
])('toolset add %j says what is wrong', async (args, reason) => {
  expect(await site.run(['toolset', 'add', ...args])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(reason),
  });
});
