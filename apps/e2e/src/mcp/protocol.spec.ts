// What the specification asks of a server and the official clients do not check.
import { join } from 'node:path';
import { newDatabase } from '../harness/databases.js';
import { get, runReaches } from '../harness/http.js';
import { modernRequest, SDKS } from '../harness/mcp.js';
import { until } from '../harness/signals.js';
import { BOOTSTRAP, FIXTURES, Site } from '../harness/site.js';

const site = new Site();
const clients = [];
const FORM = {
  method: 'elicitation/create',
  params: { message: 'Sure?', requestedSchema: { type: 'object', properties: {} } },
};
const canElicit = { capabilities: { elicitation: {} } };
let server;

beforeAll(async () => {
  site.env.DATABASE_URL = await newDatabase();
  const parrot = { command: process.execPath, args: [join(FIXTURES, 'parrot-server.js')], scope: 'user' };
  server = await site.configure({ backends: { parrot, other: parrot } }).start('serve');
});
afterEach(() => Promise.all(clients.splice(0).map((client) => client.close())));
afterAll(() => site.close());

const rpc = (...args) => modernRequest(`${server.url}/parrot/mcp`, ...args);
const say = (script, more, options) =>
  rpc('tools/call', { name: 'say', arguments: script, ...more }, options);
const uriOf = (script) => `parrot:${encodeURIComponent(JSON.stringify(script))}`;
const running = () =>
  until(async () => (await get(server, '/-/runs')).body.runs.find(({ status }) => status === 'running'));

async function connect(version) {
  const client = SDKS[version].client();
  clients.push(client);
  const requestInit = { headers: { authorization: `Bearer ${BOOTSTRAP}` } };
  await client.connect(SDKS[version].transport(`${server.url}/parrot/mcp`, { requestInit }));
  return client;
}

describe('a backend', () => {
  test('cannot have its answers cached for others, or steer the client', async () => {
    const steering = { cacheScope: 'public', ttlMs: 60_000, resultType: 'input_required', requestState: 'x' };
    const answers = [
      await rpc('resources/read', { uri: uriOf({ result: { contents: [], own: 1, ...steering } }) }),
      await say({ result: { content: [], own: 1, ...steering } }),
    ];
    expect(answers).toMatchObject([
      { resultType: 'complete', own: 1, cacheScope: 'private', ttlMs: 0 },
      { resultType: 'complete', own: 1 },
    ]);
    expect(JSON.stringify(answers)).not.toMatch(/public|requestState/);
  });

  test('has its header hints left out of the list', async () => {
    expect((await rpc('tools/list', {})).tools.at(-1).inputSchema.properties).toEqual({
      region: { type: 'string' },
    });
  });

  test.each([
    [-32601, -32602],
    [-32002, -32602],
    [-32022, -32603],
  ])('has its error %d passed on as %d', async (code, expected) => {
    expect(await rpc('resources/read', { uri: uriOf({ code }) })).toMatchObject({
      code: expected,
      message: expect.stringContaining('As told.'),
    });
  });

  test('that has no completions suggests nothing', async () => {
    const params = { ref: { type: 'ref/prompt', name: 'any' }, argument: { name: 'a', value: '' } };
    expect((await rpc('completion/complete', params)).completion).toEqual({ values: [] });
  });

  test('has only its rising progress passed on', async () => {
    const heard = [];
    const onprogress = ({ progress }) => heard.push(progress);
    const client = await connect('1.x');
    const stop = new AbortController();
    const calling = client.call(
      'say',
      { progress: [5, 5, 1, 6], hang: true },
      { onprogress, signal: stop.signal },
    );
    const { run_id } = await running();
    await until(() => heard.includes(6));
    stop.abort();
    await expect(calling).rejects.toThrow();
    await runReaches(server, run_id, 'cancelled');
    expect(heard).toEqual([5, 6]);
  });
});

describe('a question', () => {
  test.each([
    ['a form, of a client that only opens URLs', FORM, { elicitation: { url: {} } }, { action: 'decline' }],
    [
      'a URL, of a client that only takes forms',
      { ...FORM, params: { mode: 'url', message: 'Go.', url: 'https://example.com', elicitationId: '1' } },
      { elicitation: {} },
      { action: 'cancel' },
    ],
    [
      'sampling with tools',
      { method: 'sampling/createMessage', params: { messages: [], maxTokens: 1, tools: [] } },
      { sampling: {} },
      'refused',
    ],
  ])('is not put to the client if it is %s', async (_name, ask, capabilities, answer) => {
    expect((await say({ ask }, {}, { capabilities })).structuredContent).toEqual({ answer });
  });

  test('is asked again if its answer is left out, and its state is good for no other call', async () => {
    const first = await say({ ask: FORM }, {}, canElicit);
    const { requestState, inputRequests } = first;
    const inputResponses = { [Object.keys(inputRequests)[0]]: { action: 'cancel' } };
    const token = (await site.json('token', 'create', 'admin')).token;
    const retry = { requestState, inputResponses };
    const refusals = await Promise.all([
      say({}, { ...retry, requestState: requestState.replace('v1.e', 'v1.f') }, canElicit),
      say({}, { ...retry, name: 'repeat' }, canElicit),
      say({}, retry, { ...canElicit, token }),
      modernRequest(`${server.url}/other/mcp`, 'tools/call', { name: 'say', ...retry }, canElicit),
    ]);
    expect(refusals).toMatchObject(
      Array(4).fill({ code: -32602, message: expect.stringContaining('requestState') }),
    );

    const second = await say({ ask: FORM }, { requestState, inputResponses: {} }, canElicit);
    expect(second.inputRequests).toEqual(inputRequests);
    const last = await say({ ask: FORM }, { requestState: second.requestState, inputResponses }, canElicit);
    expect(last.structuredContent).toEqual({ answer: { action: 'cancel' } });
  });
});

describe('cancelling', () => {
  test.each(['1.x', '2.x'])("stops the %s client's reading of a resource", async (version) => {
    const stop = new AbortController();
    const client = await connect(version);
    const reading = client.readResource({ uri: uriOf({ hang: true }) }, { signal: stop.signal });
    const { run_id } = await running();
    stop.abort();
    await expect(reading).rejects.toThrow();
    expect((await runReaches(server, run_id, 'cancelled')).status).toBe('cancelled');
  });

  test("by a request's id misses a 2026 client's call, since that id may be another's too", async () => {
    const calling = say({ hang: true });
    const { run_id } = await running();
    await rpc('notifications/cancelled', { requestId: 1 });
    expect((await get(server, `/-/runs/${run_id}?_wait=0`)).body.status).toBe('running');
    await get(server, `/-/runs/${run_id}/cancel`);
    expect((await calling)._meta['toolgate/status']).toBe('cancelled');
  });
});
