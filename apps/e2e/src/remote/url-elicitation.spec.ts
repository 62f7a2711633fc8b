import { join } from 'node:path';
import { Client, StreamableHTTPClientTransport } from '@modelcontextprotocol/client';
import { newDatabase } from '../harness/databases.js';
import { get } from '../harness/http.js';
import { BOOTSTRAP, FIXTURES, Site } from '../harness/site.js';

const site = new Site();
const clients = [];
const IN_WORDS = 'open https://pay.example/1 and says: Pay first.';
let server;

beforeAll(async () => {
  site.env.DATABASE_URL = await newDatabase();
  const backend = (...flags) => ({
    command: process.execPath,
    args: [join(FIXTURES, 'paying-server.js'), ...flags],
  });
  server = await site
    .configure({ backends: { earlier: backend(), modern: backend('--modern') } })
    .start('serve');
});
afterAll(async () => {
  await Promise.all(clients.map((client) => client.close()));
  await site.close();
});

async function connect(year, elicitation) {
  const versionNegotiation = year === 2026 ? { mode: { pin: '2026-07-28' } } : undefined;
  const client = new Client(
    { name: 'test', version: '1' },
    { capabilities: { elicitation }, versionNegotiation },
  );
  const asked = [];
  client.setRequestHandler(
    'elicitation/create',
    ({ params }) => (asked.push(params.url), { action: 'accept' }),
  );
  clients.push(client);
  await client.connect(
    new StreamableHTTPClientTransport(new URL(`${server.url}/mcp`), {
      requestInit: { headers: { authorization: `Bearer ${BOOTSTRAP}` } },
    }),
  );
  const call = async (name, args = {}) =>
    (await client.callTool({ name, arguments: args })).content.map(({ text }) => text).join('\n');
  return { asked, call };
}

describe.each(['earlier', 'modern'])("the %s server's URL", (backend) => {
  test.each([2025, 2026])(
    'reaches a %d client that opens URLs, unless it is no web address',
    async (year) => {
      const { asked, call } = await connect(year, { url: {} });
      expect([
        await call(`${backend}__ask`),
        await call(`${backend}__ask`, { url: 'file:///notes' }),
        asked,
      ]).toEqual(['accept', 'decline', ['https://pay.example/1']]);
    },
  );

  test('is told in words to a caller that cannot be asked', async () => {
    const { asked, call } = await connect(2025, { form: {} });
    expect([await call(`${backend}__ask`), asked]).toEqual([expect.stringContaining(IN_WORDS), []]);
    expect((await get(server, `/${backend}/call/ask`)).body.text).toContain(IN_WORDS);
  });
});

test('an error that names a URL stays one for a client that knows it, and is words for the others', async () => {
  await expect((await connect(2025, { url: {} })).call('earlier__refuse')).rejects.toMatchObject({
    code: -32042,
    data: { elicitations: [{ url: 'https://pay.example/1' }] },
  });
  expect(await (await connect(2026, { url: {} })).call('earlier__refuse')).toContain(IN_WORDS);
});
