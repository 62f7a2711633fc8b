// Requests as clients and models really write them.
import { join } from 'node:path';
import { newDatabase } from '../harness/databases.js';
import { get, runReaches } from '../harness/http.js';
import { modernRequest, postRaw, toolCall } from '../harness/mcp.js';
import { everything, FIXTURES, Site } from '../harness/site.js';

const site = new Site();
const JSON_ONLY = { accept: 'application/json' };
let server;

beforeAll(async () => {
  site.env.DATABASE_URL = await newDatabase();
  const fixture = (name) => ({ command: process.execPath, args: [join(FIXTURES, `${name}-server.js`)] });
  const backends = {
    u: site.unruly('u'),
    guarded: site.unruly('guarded', { ask_tools: ['*'] }),
    unchecked: site.unruly('unchecked', { check_arguments: false }),
    all: everything(),
    exact: fixture('exact'),
    parrot: fixture('parrot'),
  };
  server = await site.configure({ server: { wait_s: 3 }, backends }).start('serve');
  await get(server, '/');
});
afterAll(() => site.close());

const post = (body, headers) => postRaw(`${server.url}/mcp`, body, headers);
const call = async (...args) => (await post(toolCall(...args), JSON_ONLY)).body;
const rpc = (...args) => modernRequest(`${server.url}/mcp`, ...args);

describe('a cancellation of a request that has been answered', () => {
  const cancel = () => post('{"jsonrpc":"2.0","method":"notifications/cancelled","params":{"requestId":1}}');

  test('leaves a call running', async () => {
    const gate = site.gate('u');
    const { result } = await call(
      'u__hold',
      JSON.stringify(Object.fromEntries(new URLSearchParams(gate.query))),
    );
    expect((await cancel()).status).toBe(202);
    gate.open();
    expect((await runReaches(server, result._meta['toolgate/run_id'], 'succeeded')).text).toBe('released');
  });

  test('leaves a call waiting for its approval', async () => {
    const { result } = await call('guarded__write', '{"id":"x"}');
    await cancel();
    expect((await get(server, `/-/runs/${result._meta['toolgate/run_id']}`)).body.status).toBe(
      'awaiting_approval',
    );
  });
});

describe('arguments', () => {
  test.each([
    ['null', {}],
    ['""', {}],
    ['"{\\"a\\":1}"', { a: 1 }],
  ])('of %s are read as %j', async (sent, args) => {
    expect((await call('u__echo_args', sent)).result.structuredContent).toEqual({ args });
  });

  test("have a model's slips mended, at both doors that take JSON", async () => {
    const body = '{"zip":"01234","limit":"5","flag":"true","tags":"[\\"a\\"]","name":null}';
    const meant = { args: { zip: '01234', limit: 5, flag: true, tags: ['a'] } };
    expect((await call('u__typed', body)).result.structuredContent).toEqual(meant);
    expect((await get(server, '/u/call/typed', { method: 'POST', body })).body.structured).toEqual(meant);
  });

  test('that the schema forbids are still run if the server takes them', async () => {
    expect((await call('u__typed', '{"zip":"1","more":1}')).result.structuredContent.args.more).toBe(1);
    expect((await call('unchecked__typed', '{"limit":"many"}')).result.structuredContent.args).toEqual({
      limit: 'many',
    });
  });

  test('that the server refuses too are named as bad arguments', async () => {
    const body = '{"location":"Atlantis"}';
    expect((await call('all__get-structured-content', body)).result).toMatchObject({
      isError: true,
      _meta: { 'toolgate/code': 'bad_arguments' },
    });
    expect(await get(server, '/all/call/get-structured-content', { method: 'POST', body })).toMatchObject({
      status: 400,
      body: {
        code: 'bad_arguments',
        detail: expect.stringMatching(/"location" must be .*The tool answered/s),
      },
    });
  });

  test("come with the call's own _meta, less what is about its connection", async () => {
    const _meta = { 'example.com/locale': 'de', progressToken: 'mine', 'toolgate/run_id': 'forged' };
    const { result } = await call('exact__echo', '{}', { more: `,"_meta":${JSON.stringify(_meta)}` });
    expect(JSON.parse(result.content[0].text).params._meta).toEqual({
      'example.com/locale': 'de',
      progressToken: expect.stringMatching(/^call-/),
    });
  });

  test('in a URL may be parted by &amp;, and must be UTF-8 there and in a body', async () => {
    expect((await get(server, '/u/call/typed?zip=a&amp;limit=5')).body.structured.args).toEqual({
      zip: 'a',
      limit: 5,
    });
    const latin1 = { method: 'POST', body: Buffer.from('{"zip":"café"}', 'latin1') };
    for (const answer of [
      await get(server, '/u/call/typed?zip=caf%E9'),
      await get(server, '/u/call/typed', latin1),
    ])
      expect(answer).toMatchObject({ status: 400, body: { detail: expect.stringContaining('UTF-8') } });
  });
});

test.each([
  [toolCall('u__pid', '[1]'), 'params.arguments: Invalid input: expected object, received array'],
  ['{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{}}', 'params.name: '],
  ['{"jsonrpc":"2.0","id":1,"method":"resources/read"}', 'params: '],
])('the malformed request %s is answered in a sentence', async (body, words) => {
  const { id, error } = (await post(body, JSON_ONLY)).body;
  expect([id, error.code, error.message]).toEqual([1, -32602, expect.stringContaining(words)]);
  expect(error.message).toMatch(/^[^{\n]+$/);
});

describe.each([
  ['2025', '', {}],
  [
    '2026',
    ',"_meta":{"io.modelcontextprotocol/protocolVersion":"2026-07-28","io.modelcontextprotocol/clientCapabilities":{}}',
    { 'mcp-protocol-version': '2026-07-28', 'mcp-method': 'tools/call', 'mcp-name': 'u__read' },
  ],
])('a %s client', (_year, more, headers) => {
  test.each([
    ['*/*', 'application/json'],
    ['application/json', 'application/json'],
    ['text/event-stream', 'text/event-stream'],
  ])('that accepts %s gets %s', async (accept, type) => {
    const answer = await post(toolCall('u__read', '{"id":"served"}', { more }), { ...headers, accept });
    expect([answer.status, answer.headers.get('content-type')]).toEqual([200, expect.stringContaining(type)]);
    expect(JSON.parse(/\{.*/.exec(answer.text)[0]).result.content[0].text).toBe('served');
  });
});

test("a question that one call leaves open does not stop its user's next call from asking", async () => {
  const ask = (message) => {
    const question = {
      method: 'elicitation/create',
      params: { message, requestedSchema: { type: 'object', properties: {} } },
    };
    return rpc(
      'tools/call',
      { name: 'parrot__say', arguments: { ask: question } },
      { capabilities: { elicitation: {} } },
    );
  };
  const answers = [await ask('first'), await ask('second')];
  expect(answers.map(({ inputRequests = {} }) => Object.values(inputRequests)[0]?.params.message)).toEqual([
    'first',
    'second',
  ]);
});

test("a server's protocol error ends a task as failed", async () => {
  const options = { capabilities: { extensions: { 'io.modelcontextprotocol/tasks': {} } } };
  const taskId = (await rpc('tools/call', { name: 'u__rpc_error' }))._meta['toolgate/run_id'];
  expect(await rpc('tasks/get', { taskId }, options)).toMatchObject({
    status: 'failed',
    error: { code: -32000, message: expect.stringContaining('refused by the tool') },
  });
});
