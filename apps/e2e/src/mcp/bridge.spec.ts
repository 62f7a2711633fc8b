import { join } from 'node:path';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import { PACKAGE, ROOT } from '../harness/command.js';
import { newDatabase } from '../harness/databases.js';
import { conformanceBackend, SDKS, toolCall } from '../harness/mcp.js';
import { freePort } from '../harness/signals.js';
import { BOOTSTRAP, FIXTURES, Site } from '../harness/site.js';

const site = new Site();
const clients = [];
let server;

beforeAll(async () => {
  site.env.DATABASE_URL = await newDatabase();
  const exact = { command: process.execPath, args: [join(FIXTURES, 'exact-server.js')] };
  server = await site
    .configure({ backends: { u: site.unruly('u'), suite: conformanceBackend, exact } })
    .start('serve');
});
afterEach(() => Promise.all(clients.splice(0).map((client) => client.close())));
afterAll(() => site.close());

describe.each(['1.x', '2.x'])('through toolgate mcp, the %s client', (version) => {
  async function connect(TOOLGATE_TOKEN = BOOTSTRAP, path = '/mcp') {
    const client = SDKS[version].client(() => ({ action: 'cancel' }));
    clients.push(client);
    const args = [join(ROOT, PACKAGE.bin.toolgate), 'mcp', '--url', server.url + path];
    await client.connect(
      new StdioClientTransport({ command: process.execPath, args, env: { TOOLGATE_TOKEN } }),
    );
    return client;
  }

  test('calls tools, reads a resource whose URI is not ASCII, and answers a question', async () => {
    const client = await connect();
    expect((await client.call('u__read', { id: 'é\u2028' })).content[0].text).toBe('é\u2028');
    expect((await client.readResource({ uri: 'test://template/é/data' })).contents[0].text).toBe(
      'At test://template/é/data',
    );
    expect((await client.call('suite__test_elicitation', { message: 'x' })).content[0].text).toBe(
      '{"action":"cancel"}',
    );
  });

  test('hears progress, and cancels', async () => {
    const [client, gate, stop] = [await connect(), site.gate('u'), new AbortController()];
    const args = Object.fromEntries(new URLSearchParams(gate.query));
    await expect(
      client.call('u__hold', args, { signal: stop.signal, onprogress: () => stop.abort() }),
    ).rejects.toThrow();
    await gate.cancelled();
  });

  if (version === '1.x')
    test('is told when its token or its URL is wrong', async () => {
      await expect(connect('not-a-token')).rejects.toThrow(/refused: This token is not valid/);
      await expect(connect(BOOTSTRAP, '')).rejects.toThrow('ends in /mcp');
    });
});

/** The lines that come back when these are piped in, and the input then ends. */
async function pipe(lines, url = `${server.url}/mcp`, encoding = 'utf8') {
  const bridge = site.spawn(['mcp', '--url', url]);
  bridge.child.stdin.end(lines.join('\n'), encoding);
  expect(await bridge.exited).toBe(0);
  return bridge.stdout.trim().split('\n');
}

test('every request gets one answer, under its own id', async () => {
  const answers = await pipe([
    '{"jsonrpc":"2.0","id":1,"method":"tools/call","params":"text"}',
    '{"id":2,"method":"ping"}',
    '{"jsonrpc":"2.0","id":3}',
    '{"jsonrpc":"2.0","id":4,"method":"no/such"}',
    '{"jsonrpc":"2.0","id":5,"method":"ping","stray":true}',
    toolCall('u__pid', 'null', { id: 6 }),
    '{"jsonrpc":"2.0","id":7,"method":',
    '8',
    '',
    '[{"jsonrpc":"2.0","id":9,"method":"ping"},{"jsonrpc":"2.0","id":"ten","method":"ping"}]',
  ]);
  const outcomes = answers
    .map((line) => JSON.parse(line))
    .map(({ id, result, error }) => `${id} ${result ? 'result' : typeof error.message}`);
  expect(outcomes.sort()).toEqual([
    ...['1', '2', '3', '4', '5'].map((id) => `${id} string`),
    '6 result',
    '9 result',
    'null string',
    'null string',
    'ten result',
  ]);
});

test('an id that is spelt 1.0 gets one answer, a batch with a cancellation ends, and Latin-1 is refused', async () => {
  const cancel = '{"jsonrpc":"2.0","method":"notifications/cancelled","params":{"requestId":2}}';
  const answers = await pipe(
    [
      toolCall('u__pid', '{}', { id: '1.0' }),
      `[${toolCall('u__pid', '{}', { id: 2 })},${cancel}]`,
      toolCall('u__read', '{"id":"café"}', { id: 3 }),
    ],
    undefined,
    'latin1',
  );
  expect(answers.map((line) => JSON.parse(line)).sort((a, b) => a.id - b.id)).toMatchObject([
    { id: 1, result: {} },
    { id: 2, result: {} },
    { id: 3, error: { message: expect.stringContaining('UTF-8') } },
  ]);
});

test('long numbers pass it both ways', async () => {
  const answers = await pipe([
    toolCall('exact__echo', '{"id":9007199254740993}', { id: '18446744073709551615' }),
    toolCall('exact__record', '{}'),
  ]);
  const all = answers.join();
  expect(answers).toHaveLength(2);
  for (const text of [
    '"id":18446744073709551615',
    '{\\"id\\":9007199254740993}',
    '"structuredContent":{"id":9007199254740993,"price":1.50',
  ])
    expect(all).toContain(text);
});

test('a gateway that is away is named in the answer', async () => {
  const [line] = await pipe([toolCall('any', '{}')], `http://127.0.0.1:${await freePort()}/mcp`);
  expect(JSON.parse(line)).toMatchObject({
    id: 1,
    error: { message: expect.stringMatching(/did not answer.*ECONNREFUSED/) },
  });
});
