import SwaggerParser from '@apidevtools/swagger-parser';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { newDatabase } from '../harness/databases.js';
import { get, open } from '../harness/http.js';
import { until } from '../harness/signals.js';
import { everything, Site } from '../harness/site.js';

const site = new Site();
let server;
const post = (path, body, options) => get(server, path, { method: 'POST', body, ...options });

beforeAll(async () => {
  site.env.DATABASE_URL = await newDatabase();
  site.env.TOOLGATE_PUBLIC_URL = 'https://tools.example';
  site.configure({
    server: { cors_origins: ['https://chat.example'] },
    backends: { all: everything(), u: site.unruly('u'), broken: { command: 'no-such-program' } },
  });
  server = await site.start('serve');
});
afterAll(() => site.close());

test.each(['/all/openapi.json', '/u/openapi.json', '/openapi.json'])(
  'an independent validator accepts %s',
  async (path) => {
    const { body } = await get(server, path);
    await SwaggerParser.validate(structuredClone(body), { resolve: { external: false } });
    const ids = Object.values(body.paths).map((item) => (item.post ?? item.get).operationId);
    expect([body.openapi, body.servers, ids.length > 10, new Set(ids).size]).toEqual([
      '3.1.0',
      [{ url: 'https://tools.example' }],
      true,
      ids.length,
    ]);
  },
);

test('recursive and nullable schemas keep their meaning', async () => {
  const { components } = (await get(server, '/u/openapi.json')).body;
  const accepts = (id, value) =>
    new Ajv2020({ strict: false }).validate({ components, $ref: `#/components/schemas/${id}` }, value);
  const tree = (size) => ({ root: { size: 1, children: [{ size: 2, children: [{ size }] }] } });
  expect([accepts('u__tree', tree(3)), accepts('u__tree', tree('3'))]).toEqual([true, false]);
  expect([accepts('u__nullable', { value: null, __top: 1 }), accepts('u__nullable', { value: 'x' })]).toEqual(
    [true, false],
  );
});

test("the document has only the caller's tools, and each path in it can be posted to", async () => {
  const who = { token: await site.addUser('alice', 'u:ns:tool', 'u:a.b') };
  const paths = Object.keys((await get(server, '/openapi.json', who)).body.paths).slice(0, -1);
  expect(await Promise.all(paths.map(async (path) => (await post(path, undefined, who)).body.text))).toEqual([
    'a.b',
    'ns:tool',
  ]);
  expect((await site.json('audit', '--user', 'alice')).at(-1).door).toBe('openapi');
});

test('a POST takes its arguments as they are, and is repeated unless it has a key', async () => {
  expect((await post('/u/call/echo_args', '{"token":"mine","n":"1"}')).body.structured.args).toEqual({
    token: 'mine',
    n: '1',
  });
  const runs = async (options) =>
    new Set(
      [
        await post('/u/call/count?_wait=0', '{}', options),
        await post('/u/call/count?_wait=0', '{}', options),
      ].map(({ body }) => body.run_id),
    ).size;
  expect([await runs(), await runs({ headers: { 'idempotency-key': 'k' } })]).toEqual([2, 1]);
});

test.each([
  ['not JSON', '{zip', 400, /valid JSON/],
  ['not an object', '[]', 400, /JSON object/],
  ['of a wrong type', '{"zip":1}', 400, /zip.*string/],
  ['too deep', '['.repeat(5000) + ']'.repeat(5000), 400, /nested/],
  ['too large', `"${'x'.repeat(9_000_000)}"`, 413, /8 MiB/],
])('a body that is %s is refused with the mend', async (_name, body, status, detail) => {
  expect(await post('/u/call/typed', body)).toMatchObject({
    status,
    body: { detail: expect.stringMatching(detail) },
  });
});

test('only configured origins pass a preflight', async () => {
  const allowed = async (origin) =>
    (
      await open(`${server.url}/u/call/pid`, {
        method: 'OPTIONS',
        headers: { origin, 'access-control-request-method': 'POST' },
      })
    ).headers.get('access-control-allow-origin');
  expect([await allowed('https://chat.example'), await allowed('https://evil.example')]).toEqual([
    'https://chat.example',
    null,
  ]);
});

test("the first start prints the admin's invitation, whose cookie is Secure behind https", async () => {
  const path = await until(() => /https:\/\/tools\.example(\/-\/invite\/\w+)/.exec(server.stdout)?.[1]);
  const { text, headers } = await open(server.url + path);
  expect([text.includes('Welcome, admin'), headers.get('set-cookie')]).toEqual([
    true,
    expect.stringMatching(/^__Host-.*; Secure/),
  ]);
});
