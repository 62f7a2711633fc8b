// Signing in as ChatGPT, Claude and VS Code are described to. Their documents here are the project's own, in those shapes.
import { generateKeyPairSync, randomUUID, sign } from 'node:crypto';
import { newDatabase } from '../harness/databases.js';
import { listMcpTools, open } from '../harness/http.js';
import { authorize, registerApp, requestTokens } from '../harness/oauth.js';
import { Person } from '../harness/person.js';
import { freePort, until } from '../harness/signals.js';
import { Site } from '../harness/site.js';
import { startVendors } from '../harness/vendors.js';

const ALIASES = ['https://tunnel.example/v1/tunnel_1', 'https://tunnel.example/u/mcp'];
const GRANTS = ['authorization_code', 'refresh_token'];
const DEVICE = 'urn:ietf:params:oauth:grant-type:device_code';
const CHATGPT = {
  client_id: 'https://chatgpt.com/oauth/client.json',
  redirect_uris: ['https://chatgpt.com/connector/back'],
  token_endpoint_auth_method: 'private_key_jwt',
  token_endpoint_auth_signing_alg: 'RS256',
  jwks_uri: 'https://chatgpt.com/oauth/jwks.json',
  grant_types: GRANTS,
};
const keys = generateKeyPairSync('rsa', { modulusLength: 2048 });
const JWKS = { keys: [{ ...keys.publicKey.export({ format: 'jwk' }), kid: 'one' }] };

const site = new Site();
let vendors, server, admin;

const configure = (oauth) =>
  site.configure({ auth: { oauth }, backends: { u: site.unruly('u'), other: site.unruly('other') } });

/** A new api has none of the documents in its memory. */
async function restart() {
  await server.stop();
  admin.gateway = server = await site.start('serve', ['--port', new URL(server.url).port]);
}

beforeAll(async () => {
  vendors = await startVendors(site);
  site.env.DATABASE_URL = await newDatabase();
  server = await configure({ resource_aliases: ALIASES }).start('serve', [
    '--port',
    String(await freePort()),
  ]);
  admin = await Person.admin(site, server);
});
afterAll(async () => {
  vendors.close();
  await site.close();
});

function assertion(key = keys.privateKey, aud = `${server.url}/-/oauth/token`) {
  const { client_id } = CHATGPT;
  const claims = {
    iss: client_id,
    sub: client_id,
    aud,
    jti: randomUUID(),
    exp: Math.floor(Date.now() / 1000) + 300,
  };
  const signed = [{ alg: 'RS256', kid: 'one' }, claims]
    .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
    .join('.');
  return {
    client_assertion_type: 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer',
    client_assertion: `${signed}.${sign('sha256', Buffer.from(signed), key).toString('base64url')}`,
  };
}

const statusAt = async (path, { access_token }) =>
  (await listMcpTools(server.url + path, access_token)).status;
const begin = (document, redirect_uri = document.redirect_uris[0]) =>
  authorize(admin, { client_id: document.client_id, redirect_uri }, ['u']);
const publish = (document) => vendors.documents.set(document.client_id, document);
const oauthWarning = async () =>
  (await site.json('doctor')).checks.find(({ name }) => name === 'oauth')?.detail;

describe('a client ID metadata document', () => {
  test.each([
    [
      'https://claude.ai/web',
      { grant_types: [...GRANTS, 'urn:ietf:params:oauth:grant-type:jwt-bearer'] },
      ['https://claude.ai/back'],
      'https://claude.ai/back',
    ],
    [
      'https://claude.ai/code',
      {},
      ['http://localhost/callback', 'http://127.0.0.1/callback'],
      'http://localhost:9/callback',
    ],
    [
      'https://vscode.dev/client',
      { grant_types: [...GRANTS, DEVICE], application_type: 'native' },
      ['http://127.0.0.1:33418/', 'https://vscode.dev/redirect'],
      'https://vscode.dev/redirect',
    ],
  ])('like %s signs in and refreshes', async (client_id, more, redirect_uris, redirect) => {
    const document = {
      client_id,
      redirect_uris,
      token_endpoint_auth_method: 'none',
      grant_types: GRANTS,
      ...more,
    };
    publish(document);
    const { refresh_token } = await requestTokens(server, await begin(document, redirect));
    expect(
      await statusAt(
        '/mcp',
        await requestTokens(server, { grant_type: 'refresh_token', client_id, refresh_token }),
      ),
    ).toBe(200);
  });

  test("with private_key_jwt signs in only with its vendor's key, also through an outage, until it is withdrawn", async () => {
    publish(CHATGPT).set(CHATGPT.jwks_uri, JWKS);
    const grant = await begin(CHATGPT);
    const stranger = generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey;
    for (const proof of [{}, assertion(stranger)])
      expect((await requestTokens(server, { ...grant, ...proof })).error).toBe('invalid_client');
    let tokens = await requestTokens(server, { ...grant, ...assertion() });
    const refresh = () =>
      requestTokens(server, {
        grant_type: 'refresh_token',
        refresh_token: tokens.refresh_token,
        ...assertion(undefined, server.url),
      });

    const outages = [
      (answer) => answer.writeHead(503).end(),
      (answer) => answer.end('<h1>Back soon</h1>'),
      (answer) => answer.end('{"client_id":null}'),
      (answer) => answer.destroy(),
    ];
    for (const outage of outages) {
      vendors.documents.set(CHATGPT.client_id, outage).set(CHATGPT.jwks_uri, outage);
      await restart();
      vendors.asked.length = 0;
      tokens = await refresh();
      expect([await statusAt('/mcp', tokens), vendors.asked]).toEqual([
        200,
        [CHATGPT.client_id, CHATGPT.jwks_uri],
      ]);
    }
    expect(await begin(CHATGPT)).toHaveProperty('code');

    vendors.documents.delete(CHATGPT.client_id);
    await restart();
    expect((await refresh()).error).toBe('invalid_client');
    expect((await begin(CHATGPT)).page).toContain('does not exist');
  });

  test('under a name with a private address is not fetched', async () => {
    const document = {
      client_id: 'https://inner.example/client',
      redirect_uris: ['https://inner.example/back'],
    };
    publish(document);
    expect(await begin(document)).toHaveProperty('page');
    expect(vendors.asked).not.toContain(document.client_id);
  });

  test('that cannot be fetched has the page and doctor name the setting, until one can be', async () => {
    const document = { client_id: 'https://claude.ai/away', redirect_uris: ['https://claude.ai/back'] };
    vendors.documents.set(document.client_id, (answer) => answer.destroy());
    expect((await begin(document)).page).toContain('auth.oauth.client_metadata_documents');
    expect(await oauthWarning()).toMatch(/from claude\.ai at .*auth\.oauth\.client_metadata_documents/);
    publish(document);
    expect([await begin(document), await oauthWarning()]).toEqual([
      expect.objectContaining({ code: expect.any(String) }),
      undefined,
    ]);
  });
});

test('a registration that also lists the device code signs in', async () => {
  const app = await registerApp(server, {
    grant_types: [...GRANTS, DEVICE],
    response_types: ['code', 'token'],
  });
  expect(await statusAt('/mcp', await requestTokens(server, await authorize(admin, app, ['u'])))).toBe(200);
});

test.each([
  ['URL', 'URL', [200, 200]],
  ['URL/', 'URL/mcp', [200, 200]],
  ['URL/mcp/', 'URL', [200, 401]],
  ['CAPITALS/mcp?from=chat', 'URL/mcp', [200, 401]],
  ['URL/u/mcp/', 'URL/u/mcp', [401, 200]],
  [`${ALIASES[0]}/`, ALIASES[0], [200, 200]],
  [ALIASES[1], ALIASES[1], [401, 200]],
])('the resource %s, and then %s, gets %j at /mcp and /u/mcp', async (first, second, statuses) => {
  const spell = (text) => text.replace('URL', server.url).replace('CAPITALS', server.url.toUpperCase());
  const grant = await authorize(admin, { ...(await registerApp(server)), resource: spell(first) }, ['u']);
  const tokens = await requestTokens(server, { ...grant, resource: spell(second) });
  expect([await statusAt('/mcp', tokens), await statusAt('/u/mcp', tokens)]).toEqual(statuses);
});

test('a resource that is not ours is refused, and a token request cannot name another of ours', async () => {
  const app = await registerApp(server);
  for (const resource of [
    'https://tunnel.example/v1/tunnel_2',
    'http://127.0.0.1:1/mcp',
    `${server.url}/backends`,
  ])
    expect((await authorize(admin, { ...app, resource }, ['u'])).page).toContain(
      'auth.oauth.resource_aliases',
    );
  const grant = await authorize(admin, { ...app, resource: `${server.url}/u/mcp` }, ['u']);
  expect((await requestTokens(server, { ...grant, resource: `${server.url}/mcp` })).error).toBe(
    'invalid_target',
  );
});

test('with client_metadata_documents: false, none is offered or fetched, without a restart', async () => {
  configure({ client_metadata_documents: false });
  const metadata = async () => (await open(`${server.url}/.well-known/oauth-authorization-server`)).body;
  await until(async () => !(await metadata()).client_id_metadata_document_supported);
  vendors.asked.length = 0;
  expect(
    await begin({ client_id: 'https://claude.ai/new', redirect_uris: ['https://claude.ai/back'] }),
  ).toHaveProperty('page');
  expect([vendors.asked, await metadata()]).toEqual([
    [],
    expect.objectContaining({ registration_endpoint: expect.any(String) }),
  ]);
});
