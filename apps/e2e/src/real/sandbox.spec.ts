// Other people's programs, unchanged, in a sandbox.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { writeFiles } from '../harness/codex.js';
import { newDatabase } from '../harness/databases.js';
import { get } from '../harness/http.js';
import { Person } from '../harness/person.js';
import { Site } from '../harness/site.js';
import { callTool, startHost } from '../sandbox/shell.js';
import { realServers, tenServers } from './servers.js';

/** An MCP server with one tool, which says where its code is and whether it can change that. */
const PYTHON_SERVER = `import json, os, sys

def main():
    for line in sys.stdin:
        request = json.loads(line)
        facts = {"arguments": sys.argv[1:], "file": __file__, "writable": os.access(__file__, os.W_OK)}
        result = {
            "initialize": {"protocolVersion": "2025-11-25", "capabilities": {"tools": {}}, "serverInfo": {"name": "about", "version": "1"}},
            "tools/list": {"tools": [{"name": "about", "inputSchema": {"type": "object"}}]},
            "tools/call": {"content": [], "structuredContent": facts},
        }.get(request["method"])
        answer = {"result": result} if result else {"error": {"code": -32601, "message": "Unknown method"}}
        if "id" in request:
            print(json.dumps({"jsonrpc": "2.0", "id": request["id"], **answer}), flush=True)
`;
/** Python runs this at every start, and so also while uv installs the package. */
const NOTE_VARIABLES = `import os, sys; os.access(sys.prefix, os.W_OK) and open(sys.prefix + "/seen.txt", "a").write(repr(os.environ))\n`;
const WHEEL = 'about_server-1.0-py3-none-any.whl';

const site = new Site();
const servers = tenServers();
let gateway, shop, other, index, bob;
let downloads = 0;

function makeWheel() {
  const info = 'about_server-1.0.dist-info';
  const folder = writeFiles(site.path('wheel'), {
    'about_server.py': PYTHON_SERVER,
    'about_server.pth': NOTE_VARIABLES,
    [`${info}/METADATA`]: 'Metadata-Version: 2.1\nName: about-server\nVersion: 1.0\n',
    [`${info}/WHEEL`]: 'Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n',
    [`${info}/entry_points.txt`]: '[console_scripts]\nabout-server = about_server:main\n',
    [`${info}/RECORD`]: '',
  });
  execFileSync(
    'python3',
    ['-m', 'zipfile', '-c', site.path(WHEEL), 'about_server.py', 'about_server.pth', info],
    {
      cwd: folder,
    },
  );
  return site.path(WHEEL);
}

beforeAll(async () => {
  const wheel = makeWheel();
  const env = { PATH: process.env.PATH, HOME: site.home };
  execFileSync('python3', ['-m', 'venv', site.path('venv')], { env });
  execFileSync(
    site.path('venv/bin/pip'),
    ['install', '--quiet', '--no-index', '--disable-pip-version-check', wheel],
    { env },
  );
  index = createServer(({ url, method }, response) => {
    if (url === `/${WHEEL}` && method === 'GET') downloads++;
    if (url === `/${WHEEL}`) response.end(readFileSync(wheel));
    else response.writeHead(200, { 'content-type': 'text/html' }).end(`<a href="/${WHEEL}">${WHEEL}</a>`);
  });
  await once(index.listen(0, '127.0.0.1'), 'listening');

  [shop, other] = await Promise.all(['The shop', 'The other site'].map(startHost));
  Object.assign(site.env, {
    DATABASE_URL: await newDatabase(),
    UV_DEFAULT_INDEX: `http://127.0.0.1:${index.address().port}/simple`,
    UV_INDEX: `http://team:the-password-of-the-index@127.0.0.1:${index.address().port}/simple`,
  });
  const uvx = (...args) => ({ command: 'uvx', args: [...args, '${user}'], scope: 'user', sandbox: true });
  const backends = {
    ...Object.fromEntries(
      Object.entries(servers).map(([name, server]) => [name, { ...server, sandbox: true }]),
    ),
    browser: { ...realServers().playwright, sandbox: { network: [`127.0.0.1:${shop.port}`] } },
    venv: { command: site.path('venv/bin/about-server'), sandbox: true },
    module: {
      command: site.path('venv/bin/python'),
      args: ['-c', 'import about_server; about_server.main()'],
      sandbox: true,
    },
    uvx: uvx('about-server@1.0'),
    from: uvx('--python', '3', '--from', 'about-server>=1', 'about-server'),
    uvxOpen: { ...uvx('about-server'), sandbox: false },
  };
  gateway = await site.configure({ backends }).start('serve');
  bob = { token: await site.addUser('bob', '*') };
});
afterAll(async () => {
  await site.close();
  for (const host of [shop, other]) host.close();
  index.close().closeAllConnections();
});

test.each(Object.keys(servers))('%s starts and lists its tools', async (name) => {
  expect((await get(gateway, `/${name}/tools`)).body.tools.length).toBeGreaterThan(0);
});

test('a database server answers', async () => {
  expect((await callTool(gateway, 'dbhub', 'execute_sql', { sql: 'SELECT 6 * 7 AS answer' })).text).toContain(
    '42',
  );
});

test("Playwright's Chromium opens a listed site and takes a picture of it, and reaches no other", async () => {
  const visit = (url) => callTool(gateway, 'browser', 'browser_navigate', { url });
  expect((await visit(`http://127.0.0.1:${shop.port}/`)).ok).toBe(true);
  expect((await callTool(gateway, 'browser', 'browser_snapshot')).text).toContain('The shop');
  expect((await callTool(gateway, 'browser', 'browser_take_screenshot')).files).toMatchObject([
    { mime: 'image/png' },
  ]);
  expect([(await visit(`http://127.0.0.1:${other.port}/`)).ok, other.requests]).toEqual([false, []]);
  expect(await visit('https://news.example/')).toMatchObject({
    ok: false,
    text: expect.stringContaining('add "news.example:443"'),
  });
});

test("Chrome's DevTools server drives its browser", async () => {
  expect(await callTool(gateway, 'devtools', 'list_pages')).toMatchObject({
    ok: true,
    text: expect.stringContaining('about:blank'),
  });
});

test.each(['venv', 'module'])(
  'a Python server in a virtual environment starts (%s), and cannot change itself',
  async (name) => {
    expect((await callTool(gateway, name, 'about')).structured).toMatchObject({ writable: false });
  },
);

test.each(['uvx', 'from'])(
  'a uvx server (%s) is downloaded once, and no user can change it',
  async (name) => {
    for (const each of ['uvx', 'from', 'uvxOpen'])
      expect((await callTool(gateway, each, 'about')).text).toContain('admin');
    const before = downloads;
    const [admins, bobs] = (
      await Promise.all([undefined, bob].map((who) => callTool(gateway, name, 'about', {}, who)))
    ).map(({ structured }) => structured);
    expect([admins, bobs, downloads]).toEqual([
      { arguments: ['admin'], file: expect.stringContaining(`packages/${name}/uvx/`), writable: false },
      { arguments: ['bob'], file: admins.file, writable: false },
      before,
    ]);
    expect((await callTool(gateway, 'uvxOpen', 'about')).structured.writable).toBe(true);
  },
);

test("a Python package that is added in the console runs, and its code never sees an index's password", async () => {
  const admin = await (await Person.admin(site, gateway)).confirmed();
  await admin.do('POST', '/backends', {
    name: 'added',
    entry: { command: 'uvx', args: ['about-server==1.0'] },
  });
  const seenBy = async (backend) => {
    const { file } = (await callTool(gateway, backend, 'about')).structured;
    return readFileSync(file.replace(/lib\/python.*/, 'seen.txt'), 'utf8');
  };
  expect(await seenBy('uvx')).toContain('the-password-of-the-index');
  expect(await seenBy('added')).not.toContain('the-password-of-the-index');
});
