// A server that lists its tools to anyone, with an authorization server that strays from the standard as real ones do.
import { text } from 'node:stream/consumers';
import { newDatabase } from '../harness/databases.js';
import { get } from '../harness/http.js';
import { Person } from '../harness/person.js';
import { Site } from '../harness/site.js';
import { Visitor } from '../harness/visitor.js';
import { namesIn } from '../lists/folders.js';
import { listen } from './notes-server.js';

const site = new Site();
const [scopes, strangers] = [[], []];
let server, admin, remote, stranger, named, refusal;
let validToken = 1;

const send = (response, body, status = 200) =>
  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));

const metadataOf = (issuer) => ({
  issuer,
  authorization_endpoint: `${issuer}/authorize`,
  token_endpoint: `${issuer}/token`,
  registration_endpoint: null,
  response_types_supported: ['code'],
  client_id_metadata_document_supported: true,
});

async function serve(request, response) {
  const { pathname, searchParams } = new URL(request.url, remote.origin);
  if (pathname === '/described')
    return send(response, { resource: remote.origin, authorization_servers: [named] });
  if (pathname === '/.well-known/oauth-authorization-server/copy')
    return response.writeHead(302, { location: `${stranger.origin}/copy` }).end();
  if (pathname === '/.well-known/oauth-authorization-server')
    return send(response, metadataOf(remote.origin));
  if (pathname === '/authorize') {
    scopes.push(searchParams.get('scope'));
    return response
      .writeHead(302, {
        location: `${searchParams.get('redirect_uri')}?code=1&state=${searchParams.get('state')}`,
      })
      .end();
  }
  if (pathname === '/token')
    return refusal
      ? send(response, { error: refusal }, 401)
      : send(response, {
          access_token: `t${validToken}`,
          token_type: 'Bearer',
          refresh_token: 'r',
          scope: null,
        });
  if (request.method !== 'POST') return response.writeHead(404).end();
  const { id, method } = JSON.parse(await text(request));
  const open = {
    'server/discover': { supportedVersions: ['2026-07-28'], capabilities: { tools: {}, resources: {} } },
    'tools/list': { tools: [{ name: 'read', inputSchema: { type: 'object' } }] },
  };
  if (!open[method] && request.headers.authorization !== `Bearer t${validToken}`)
    return response
      .writeHead(401, {
        'www-authenticate': `Basic realm="x", Bearer resource_metadata="${remote.origin}/described", scope="files"`,
      })
      .end();
  const result = open[method] ?? {
    content: [{ type: 'text', text: 'read' }],
    resources: [{ name: 'private', uri: 'x://private' }],
  };
  return send(response, { jsonrpc: '2.0', id, result });
}

beforeAll(async () => {
  remote = await listen(serve);
  stranger = await listen(({ url }, response) => {
    strangers.push(url);
    send(response, metadataOf(url === '/copy' ? remote.origin : stranger.origin));
  });
  site.env.DATABASE_URL = await newDatabase();
  const url = `${remote.origin}/mcp`;
  named = remote.origin;
  const backends = {
    files: { url, scope: 'user' },
    copied: { url, oauth: { issuer: remote.origin } },
    robot: {
      url,
      oauth: { grant_type: 'client_credentials', client_id: 'robot', client_secret: 'its-secret' },
    },
  };
  server = await site.configure({ backends }).start('serve');
  admin = await Person.admin(site, server);
  await site.learnt(...Object.keys(backends));
});
beforeEach(() => (named = remote.origin));
afterAll(async () => {
  await site.close();
  for (const each of [remote, stranger]) each.close();
});

const read = async (backend, who) => (await get(server, `/${backend}/call/read`, who)).body;
const connect = (person, backend) => new Visitor(person).connect(`${server.url}/-/connect/${backend}`);

test("its tools are listed before anyone connects, and an account's resources are not after it has gone", async () => {
  const person = await admin.enrol('alice', 'files:*');
  expect(await namesIn(server, 'tools', person.token)).toEqual(['files__read']);
  await connect(person, 'files');
  expect([
    scopes.at(-1),
    (await read('files', person)).text,
    await namesIn(server, 'resources', person.token),
  ]).toEqual(['files', 'read', ['private']]);
  await person.do('DELETE', '/connections/files');
  expect([(await read('files', person)).code, await namesIn(server, 'resources', person.token)]).toEqual([
    'needs_connection',
    [],
  ]);
});

test("a grant outlasts a moment in which the gateway's document is refused", async () => {
  await connect(admin, 'files');
  validToken++;
  refusal = 'invalid_client';
  expect((await read('files').finally(() => (refusal = undefined))).detail).toContain('invalid_client');
  expect((await read('files')).text).toBe('read');
});

test("a server that points to a copy of its issuer's metadata works once the admin names the issuer", async () => {
  named = `${remote.origin}/copy`;
  expect((await connect(admin, 'files')).text).toContain('must set oauth.issuer');
  await connect(admin, 'copied');
  expect((await read('copied')).text).toBe('read');
});

test("the admin's secret does not go to another authorization server that the server names later", async () => {
  expect((await read('robot')).text).toBe('read');
  named = stranger.origin;
  validToken++;
  expect((await read('robot')).detail).toContain(`where ${remote.origin} was expected`);
  expect(strangers).not.toContain('/token');
});
