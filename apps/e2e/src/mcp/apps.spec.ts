// What /mcp makes of several servers' apps, links, instructions and hints.
import { join } from 'node:path';
import * as modern from '@modelcontextprotocol/client';
import { startBalanced } from '../harness/balancer.js';
import { get } from '../harness/http.js';
import { SHOWS_APPS } from '../harness/mcp.js';
import { BOOTSTRAP, FIXTURES, Site } from '../harness/site.js';

const site = new Site();
const clients = [];
let gateway, carol, dave;

beforeAll(async () => {
  const app = (...args) => ({ command: process.execPath, args: [join(FIXTURES, 'app-server.js'), ...args] });
  gateway = await startBalanced(
    site.configure({ backends: { a: app('a', 'refresh'), b: app('b', 'redraw'), c: app('c', 'refresh') } }),
  );
  carol = await site.addUser('carol', 'c:*', 'b:show');
  dave = await site.addUser('dave', 'a:show', 'c:*');
  await get(gateway, '/');
});
afterEach(() => Promise.all(clients.splice(0).map((client) => client.close())));
afterAll(async () => {
  gateway.close();
  await site.close();
});

describe.each([
  ['2025', 'legacy'],
  ['2026', { pin: '2026-07-28' }],
])('a %s client', (year, mode) => {
  async function connect({ path = '/mcp', token = BOOTSTRAP, capabilities = SHOWS_APPS } = {}) {
    const client = new modern.Client(
      { name: 'test', version: '1' },
      { capabilities, versionNegotiation: { mode } },
    );
    clients.push(client);
    const requestInit = { headers: { authorization: `Bearer ${token}` } };
    await client.connect(
      new modern.StreamableHTTPClientTransport(new URL(gateway.url + path), { requestInit }),
    );
    return Object.assign(client, {
      tools: async () => new Map((await client.listTools()).tools.map((tool) => [tool.name, tool])),
      call: (name, args) => client.callTool({ name, arguments: args }),
      read: async (uri) => (await client.readResource({ uri })).contents[0],
    });
  }

  test('is told of the extension, and reads the page of each tool from its own backend', async () => {
    const client = await connect();
    expect(client.getServerCapabilities().extensions).toMatchObject(SHOWS_APPS.extensions);
    const tools = await client.tools();
    expect((await client.read(tools.get('b__show')._meta.ui.resourceUri)).text).toBe('b has ui://b/chart');
    for (const backend of ['a', 'b']) {
      const { ui, 'openai/outputTemplate': uri } = tools.get(`${backend}__widget`)._meta;
      expect([ui.resourceUri, uri]).toEqual([uri, expect.stringMatching(/^ui:\/\//)]);
      expect(await client.read(uri)).toEqual({ uri, text: `${backend} has ui://widget/index.html` });
    }
  });

  test('reads a linked resource from the backend that gave this user the link', async () => {
    const [client, hers] = [await connect(), await connect({ token: carol })];
    const [uri, other] = [`file:///exports/${year}.csv`, `notes://${year}`];
    await client.call('b__link', { uri });
    await hers.call('c__link', { uri });
    await client.getPrompt({ name: 'c__link', arguments: { uri: other } });
    const reads = [await client.read(uri), await hers.read(uri), await client.read(other)];
    expect(reads.map(({ text }) => text[0])).toEqual(['b', 'c', 'c']);
    await expect(hers.read(other)).rejects.toThrow('No backend of yours');

    await client.call('c__link', { uri: 'ui://b/chart' });
    expect((await client.read('ui://b/chart')).text).toBe('b has ui://b/chart');
  });

  test('can read each of the resources that several backends list under one URI', async () => {
    const client = await connect();
    const reads = await Promise.all(
      (await client.listResources()).resources.map(({ uri }) => client.read(uri)),
    );
    expect(reads.map(({ text }) => text)).toEqual(['a', 'b', 'c'].map((name) => `${name} has file:///index`));
    const { uri: linked } = (await client.call('b__link', { uri: 'file:///index' })).content[0];
    expect([(await client.read(linked)).text[0], (await client.read('file:///index')).text[0]]).toEqual([
      'b',
      'a',
    ]);
    await expect((await connect({ token: carol })).read(reads[1].uri)).rejects.toThrow(
      'may not use b:resources/read',
    );
  });

  test("lets an app call a tool by its bare name, where that has one meaning among its user's tools", async () => {
    const [client, hers] = [await connect(), await connect({ token: carol })];
    expect((await client.call('redraw')).content[0].text).toBe('b redraw');
    await expect(client.call('refresh')).rejects.toThrow('Call a__refresh or c__refresh');
    expect((await hers.call('refresh')).content[0].text).toBe('c refresh');
    await expect(hers.call('redraw')).rejects.toThrow('no tool');
    // His call may come from the app of a, and must not act on c instead.
    await expect((await connect({ token: dave })).call('refresh')).rejects.toThrow('Call c__refresh,');
  });

  test.each(['/mcp', '/b/mcp'])("is shown an app's own tools at %s only if it shows apps", async (path) => {
    const hasRedraw = async (capabilities) =>
      [...(await (await connect({ path, capabilities })).tools()).keys()].some((name) =>
        name.endsWith('redraw'),
      );
    expect([await hasRedraw(SHOWS_APPS), await hasRedraw({})]).toEqual([true, false]);
  });

  test('does not find them through the compact door, whose lists only a model reads', async () => {
    const { content } = await (
      await connect({ path: '/-/compact/mcp' })
    ).call('search_tools', { query: 'redraw show' });
    expect([content[0].text.includes('b__show'), content[0].text.includes('redraw')]).toEqual([true, false]);
  });

  test("is not given a backend's sign-in hints, or its words in the gateway's name", async () => {
    const client = await connect();
    expect((await client.tools()).get('a__link')).toEqual({
      name: 'a__link',
      inputSchema: { type: 'object' },
      _meta: { own: 1 },
    });
    const { _meta } = await client.call('a__link');
    expect([_meta.own, _meta['mcp/www_authenticate'], _meta['toolgate/code']]).toEqual([
      1,
      undefined,
      undefined,
    ]);
  });

  test('gets the instructions of its own backends, and a long one leaves room for the others', async () => {
    const [all, hers, one] = await Promise.all(
      [{}, { token: carol }, { path: '/b/mcp' }].map(async (each) => (await connect(each)).getInstructions()),
    );
    expect(all).toMatch(
      /^These tools.*a__…\nUse a like this\..*left out\.\]\n\n.*b__…\nUse b like this\.\n\n.*Use c like this\.$/s,
    );
    expect(all.length).toBeLessThan(8500);
    expect([hers.includes('Use a'), hers.includes('Use c')]).toEqual([false, true]);
    expect(one).toMatch(/again\.\n\nUse b like this\.$/);
  });
});

test.each(['/', '/b/tools', '/openapi.json', '/b/openapi.json'])(
  "%s leaves an app's own tools out",
  async (path) => {
    const { text } = await get(gateway, path);
    expect([text.includes('widget'), text.includes('redraw')]).toEqual([true, false]);
  },
);
