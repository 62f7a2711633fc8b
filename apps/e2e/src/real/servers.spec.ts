// Real servers, each started twice: behind the gateway, and for a client of its own. Both must say the same.
import { mkdirSync } from 'node:fs';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { startBrowser } from '../harness/browser.js';
import { newDatabase } from '../harness/databases.js';
import { get } from '../harness/http.js';
import { SDKS, SHOWS_APPS } from '../harness/mcp.js';
import { BOOTSTRAP, Site } from '../harness/site.js';
import { installed } from './programs.js';
import { realServers } from './servers.js';

const site = new Site();
const servers = realServers();
const clients = [];
let gateway, through;

async function connect(transport, capabilities = SHOWS_APPS) {
  const client = new Client({ name: 'test', version: '1' }, { capabilities });
  clients.push(client);
  await client.connect(transport);
  return client;
}
const atGateway = (path, capabilities) =>
  connect(
    SDKS['1.x'].transport(gateway.url + path, {
      requestInit: { headers: { authorization: `Bearer ${BOOTSTRAP}` } },
    }),
    capabilities,
  );
const directly = (name) => connect(new StdioClientTransport({ ...inHome(servers[name]), stderr: 'ignore' }));

function inHome(server) {
  const cwd = site.path('work');
  mkdirSync(cwd, { recursive: true });
  return { ...server, cwd, env: { HOME: cwd, ...server.env } };
}

beforeAll(async () => {
  site.env.DATABASE_URL = await newDatabase();
  const backends = Object.fromEntries(
    Object.entries(servers).map(([name, server]) => [name, inHome(server)]),
  );
  gateway = await site.configure({ backends }).start('serve');
  for (const name of Object.keys(servers)) await get(gateway, `/${name}/tools`);
  through = await atGateway('/mcp');
});
afterAll(async () => {
  await Promise.all(clients.map((client) => client.close()));
  await site.close();
});

/** Makes a call both ways, and gives the two results without what the gateway adds of its own. */
async function both(direct, backend, name, args) {
  const results = [
    await through.callTool({ name: `${backend}__${name}`, arguments: args }),
    await direct.callTool({ name, arguments: args }),
  ];
  return results.map(({ _meta = {}, ...result }) => ({
    ...result,
    _meta: Object.fromEntries(Object.entries(_meta).filter(([key]) => !key.startsWith('toolgate/'))),
  }));
}

describe.each(Object.keys(servers))('%s', (backend) => {
  let direct;
  beforeAll(async () => (direct = await directly(backend)));
  afterAll(() => direct.close());

  test('has the same tools and instructions', async () => {
    const own = await atGateway(`/${backend}/mcp`);
    // The gateway runs a server's tasks itself.
    const expected = (await direct.listTools()).tools.map((tool) => ({ ...tool, execution: undefined }));
    expect((await own.listTools()).tools.slice(3)).toEqual(expected);
    for (const client of [own, through])
      expect(client.getInstructions()).toContain(direct.getInstructions()?.trim().slice(0, 500) ?? '');
  });

  const calls = {
    playwright: [
      ['browser_resize', { width: 320, height: 200 }],
      // Its schema requires `level`, which has a default.
      ['browser_console_messages', {}],
      ['browser_evaluate', { function: '() => 6 * 7' }],
    ],
    devtools: [['list_pages', {}]],
    dbhub: [
      ['execute_sql', { sql: 'SELECT emp_no, first_name FROM employee ORDER BY emp_no LIMIT 3' }],
      ['execute_sql', { sql: 'SELECT 9007199254740993 AS id', unknown_name: true }],
      ['execute_sql', { sql: 'SELECT nothing FROM nowhere' }],
    ],
    monitor: [['get-system-info', {}]],
    pdf: [['list_pdfs', {}]],
  }[backend];
  if (calls)
    test.each(calls)('answers %s with %j the same', async (name, args) => {
      const [relayed, expected] = await both(direct, backend, name, args);
      expect(relayed).toEqual(expected);
    });

  if (backend === 'playwright')
    test('gives the same screenshot', async () => {
      const images = (await both(direct, backend, 'browser_take_screenshot', {})).map(({ content }) =>
        content.find(({ type }) => type === 'image'),
      );
      expect(images).toEqual([images[1], expect.objectContaining({ data: expect.stringMatching(/^iVBOR/) })]);
    });

  if (['monitor', 'clock', 'pdf'].includes(backend))
    test("gives the same page for its app, at the URI in its tool's entry", async () => {
      const { uri } = (await through.listTools()).tools.flatMap(({ name, _meta }) =>
        name.startsWith(`${backend}__`) && _meta?.ui?.resourceUri ? { uri: _meta.ui.resourceUri } : [],
      )[0];
      const page = await through.readResource({ uri });
      expect(page.contents[0].mimeType).toBe('text/html;profile=mcp-app');
      expect(page).toEqual(await direct.readResource({ uri }));
    });
});

test('a real app, shown in a browser by the official bridge, calls its tool through /mcp', async () => {
  const [{ AppBridge }, browser] = await Promise.all([
    import(installed('@modelcontextprotocol/ext-apps/dist/src/app-bridge.js')),
    startBrowser(),
  ]);
  const bridge = new AppBridge(null, { name: 'host', version: '1' }, { serverTools: {} });
  bridge.oncalltool = (params) => through.callTool(params);
  try {
    const page = await browser.newPage();
    const transport = {
      start: async () => undefined,
      close: async () => undefined,
      send: (message) => page.evaluate(`frames[0].postMessage(${JSON.stringify(message)}, '*')`),
    };
    await bridge.connect(transport);
    await page.exposeFunction('toHost', (message) => transport.onmessage(message));
    await page.setContent(
      '<script>onmessage = ({ data }) => toHost(data)</script><iframe sandbox="allow-scripts"></iframe>',
    );
    const { _meta } = (await through.listTools()).tools.find(({ name }) => name === 'clock__get-time');
    const { contents } = await through.readResource({ uri: _meta.ui.resourceUri });
    const ready = new Promise((resolve) => (bridge.oninitialized = resolve));
    await page.locator('iframe').evaluate((frame, html) => (frame.srcdoc = html), contents[0].text);
    await ready;
    const app = page.frameLocator('iframe');
    await app.getByRole('button', { name: 'Get Server Time' }).click();
    expect(await app.locator('#server-time', { hasNotText: 'Loading' }).innerText()).toMatch(
      /^\d{4}-\d\d-\d\dT/,
    );
  } finally {
    await browser.close();
  }
});

test('a tool that is only for an app is kept from a client that shows none', async () => {
  const names = async (client) => (await client.listTools()).tools.map(({ name }) => name);
  expect(await names(through)).toContain('monitor__poll-system-stats');
  expect(await names(await atGateway('/mcp', {}))).not.toContain('monitor__poll-system-stats');
  expect(
    (await through.callTool({ name: 'poll-system-stats', arguments: {} })).structuredContent,
  ).toHaveProperty('memory');
});
