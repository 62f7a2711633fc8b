// These tests read answers as text, because JSON.parse would round what they are about.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { describeWithBrowser, startBrowser } from '../harness/browser.js';
import { callCodex } from '../harness/codex.js';
import { newDatabase } from '../harness/databases.js';
import { get, open, runReaches } from '../harness/http.js';
import { postRaw, toolCall } from '../harness/mcp.js';
import { callTool, startModel } from '../harness/model.js';
import { Person } from '../harness/person.js';
import { FIXTURES, Site } from '../harness/site.js';

const ID = '9007199254740993';
const ARGS = `{"note":"é😀","id":${ID},"price":1.50,"ids":[9007199254740992,${ID}]}`;
const RECORD = `{"id":${ID},"price":1.50,"tiny":1e-400,"zero":-0.0,"name":"Zoë 😀"}`;
const site = new Site();
let server, remote, model, admin;

beforeAll(async () => {
  const program = join(FIXTURES, 'exact-server.js');
  remote = spawn(process.execPath, [program, '0']);
  const url = `http://127.0.0.1:${String((await once(remote.stdout, 'data'))[0]).trim()}`;
  model = await startModel();
  site.env.DATABASE_URL = await newDatabase();
  const stdio = { command: process.execPath, args: [program], ask_tools: ['guarded'] };
  site.configure({
    backends: { stdio, json: { url: `${url}/json` }, stream: { url }, codex: model.backend() },
  });
  server = await site.start('serve');
  admin = await Person.admin(site, server);
});
afterAll(async () => {
  await site.close();
  remote.kill();
  model.close();
});

const post = (path, body, headers) => get(server, path, { method: 'POST', body, headers });
/** `echo` answers with the line that it was sent, so that stands in the answer as a JSON string. */
const sent = (args) => JSON.stringify(`"arguments":${args}`).slice(1, -1);

describe.each(['stdio', 'json', 'stream'])('with a server over %s', (backend) => {
  test.each([
    ['MCP', (tool, args) => postRaw(`${server.url}/mcp`, toolCall(`${backend}__${tool}`, args))],
    [
      'compact',
      (tool, args) =>
        postRaw(
          `${server.url}/-/compact/mcp`,
          toolCall('call_tool', `{"name":"${backend}__${tool}","arguments":${args}}`),
        ),
    ],
    ['OpenAPI', (tool, args) => post(`/${backend}/call/${tool}`, args)],
    ['URL', (tool, args) => get(server, `/${backend}/call/${tool}?args_json=${encodeURIComponent(args)}`)],
  ])('the %s door keeps every digit, both ways', async (_door, call) => {
    expect((await call('echo', ARGS)).text).toContain(sent(ARGS));
    expect((await call('record', '{}')).text).toContain(`:${RECORD}`);
  });
});

test('a plain parameter, and a number that a model sent as text, keep theirs', async () => {
  const meant = sent(`{"id":${ID},"price":1.50}`);
  expect((await get(server, `/stdio/call/echo?id=${ID}&price=1.50`)).text).toContain(meant);
  expect((await post('/stdio/call/echo', `{"id":"${ID}","price":"1.50"}`)).text).toContain(meant);
});

test("so do a tool's schema, and a request's own id", async () => {
  const list = await postRaw(`${server.url}/mcp`, `{"jsonrpc":"2.0","id":${ID},"method":"tools/list"}`);
  expect(list.text).toContain(`"id":${ID}`);
  for (const { text } of [list, await get(server, '/openapi.json'), await get(server, '/stdio/tools')])
    expect(text).toContain('"minimum":0.0,"maximum":18446744073709551615');
});

test('two calls that differ only in the last digit are two calls', async () => {
  const call = (id) => post('/stdio/call/echo', `{"id":${id}}`, { 'idempotency-key': 'one' });
  expect([(await call(ID)).status, (await call('9007199254740992')).body.code]).toEqual([200, 'key_reused']);
});

test('a link keeps them, whether it was made by command or in the console', async () => {
  const byCommand = await site.json('link', 'create', 'admin', 'stdio', 'echo', '--args', ARGS);
  const inConsole = await admin.send('POST', '/links', {
    backend: 'stdio',
    tool: 'echo',
    arguments: { id: JSON.rawJSON(ID) },
  });
  expect((await open(byCommand.url)).text).toContain(sent(ARGS));
  expect((await open(inConsole.body.url)).text).toContain(sent(`{"id":${ID}}`));
});

test('Codex keeps them when it calls another backend, and its own tools take 30.0 as 30', async () => {
  model.script(callTool('stdio__record', {}), 'Done.');
  expect(
    (await callCodex(server, 'chat', { message: 'Go.', mode: 'edit', use_backends: ['stdio'] })).text,
  ).toBe('Done.');
  expect(model.output()).toContain(ID);
  expect((await post('/codex/call/list_sessions', '{"limit":30.0}')).body.status).toBe('succeeded');
});

describeWithBrowser('a person', () => {
  let browser, page;
  beforeAll(async () => {
    browser = await startBrowser();
    const context = await browser.newContext();
    await admin.signIn(context);
    page = await context.newPage();
  });
  afterAll(() => browser.close());

  test('approves the very digits that then run, and can see what else the client sends', async () => {
    const more = `,"_meta":{"account":${ID}1}`;
    const { text } = await postRaw(`${server.url}/mcp`, toolCall('stdio__guarded', ARGS, { more }));
    const [runId] = /run_(?!id)\w+/.exec(text);
    expect((await site.run(['run', 'show', runId])).stdout).toMatch(
      new RegExp(`"id": ${ID},.*1\\.50.*"account": ${ID}1`, 's'),
    );
    await page.goto(`${server.url}/-/console/runs/${runId}`);
    const card = page.getByRole('article');
    await card.getByText('also sends the server _meta').click();
    expect(await card.innerText()).toMatch(
      new RegExp(`id JSON\\s+${ID}\\s+price JSON\\s+1\\.50.*"account": ${ID}1`, 's'),
    );
    await card.getByRole('button', { name: 'Approve' }).click();
    expect((await runReaches(server, runId, 'succeeded')).text).toContain(
      `"arguments":${ARGS},"_meta":{"account":${ID}1,`,
    );
  });

  test("can type them into a tool's form", async () => {
    await page.goto(`${server.url}/-/console/tools?backend=stdio&tool=echo`);
    await page.getByLabel(/^id\b(?!s)/).fill(ID);
    await page.getByRole('button', { name: 'Run', exact: true }).click();
    expect(await page.getByText('tools/call').innerText()).toContain(`"arguments":{"id":${ID}}`);
  });
});
