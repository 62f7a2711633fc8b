import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { startBalanced } from '../harness/balancer.js';
import { describeWithBrowser, startBrowser } from '../harness/browser.js';
import { get, listMcpTools, open } from '../harness/http.js';
import { startIdentityProvider } from '../harness/identity-provider.js';
import { SDKS } from '../harness/mcp.js';
import { query } from '../harness/services.js';
import { until } from '../harness/signals.js';
import { BOOTSTRAP, Site } from '../harness/site.js';

const PASSWORD = 'correct horse battery';
const VERIFIER = 'v'.repeat(50);

describeWithBrowser('signing in and OAuth, across two apis', () => {
  const site = new Site();
  let gateway, browser, app, callback, identities, page;
  let connections = 0;

  beforeAll(async () => {
    [browser, identities] = await Promise.all([startBrowser(), startIdentityProvider()]);
    app = createServer((_request, response) => response.end('Back at the app.')).on(
      'connection',
      () => connections++,
    );
    await once(app.listen(0, '127.0.0.1'), 'listening');
    callback = `http://127.0.0.1:${app.address().port}/callback`;
    site.env.TOOLGATE_OIDC_CLIENT_SECRET = identities.secret;
    site.configure({
      auth: { oidc: { issuer: identities.issuer, client_id: 'toolgate' } },
      backends: { u: site.unruly('u'), other: site.unruly('other') },
    });
    gateway = await startBalanced(site);
    identities.register(`${gateway.url}/-/sso/callback`);
    page = await enrol('alice');
  });
  afterAll(async () => {
    await browser.close();
    for (const server of [gateway, identities, app]) server.close();
    await site.close();
  });

  const newPage = async () => (await browser.newContext()).newPage();
  const press = async (tab, name) => {
    await Promise.all([tab.waitForEvent('load'), tab.getByRole('button', { name, exact: true }).click()]);
  };

  async function invitation(name) {
    await site.json('user', 'add', name, '--allow', '*');
    return (await site.json('user', 'invite', name)).url;
  }

  async function enrol(name) {
    const tab = await newPage();
    await tab.goto(await invitation(name));
    await tab.getByLabel('password').fill(PASSWORD);
    await press(tab, 'Set password');
    return tab;
  }

  async function signIn(tab, name, password) {
    await tab.getByLabel('Name').fill(name);
    await tab.getByLabel('Password').fill(password);
    await press(tab, 'Sign in');
  }

  const post = (endpoint, fields) =>
    open(`${gateway.url}/-/oauth/${endpoint}`, { method: 'POST', body: new URLSearchParams(fields) });
  const register = (more) =>
    open(`${gateway.url}/-/oauth/register`, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ redirect_uris: [callback], token_endpoint_auth_method: 'none', ...more }),
    });
  const authorizeUrl = (params) => {
    const code_challenge = createHash('sha256').update(VERIFIER).digest('base64url');
    const usual = {
      response_type: 'code',
      redirect_uri: callback,
      code_challenge,
      code_challenge_method: 'S256',
      resource: `${gateway.url}/mcp`,
    };
    return `${gateway.url}/-/oauth/authorize?${new URLSearchParams({ ...usual, ...params })}`;
  };
  const rpc = (path, token) => listMcpTools(gateway.url + path, token);

  /** Takes a new client as far as its code. */
  async function authorize({ tab = page, choose, ...params } = {}) {
    const { client_id } = (await register()).body;
    await tab.goto(authorizeUrl({ client_id, ...params }));
    await choose?.(tab);
    await press(tab, 'Allow');
    const code = new URL(tab.url()).searchParams.get('code');
    return {
      exchange: async (more) =>
        (
          await post('token', {
            grant_type: 'authorization_code',
            client_id,
            code,
            code_verifier: VERIFIER,
            redirect_uri: callback,
            ...more,
          })
        ).body,
      refresh: async ({ refresh_token }) =>
        (await post('token', { grant_type: 'refresh_token', client_id, refresh_token })).body,
    };
  }

  test.each(['1.x', '2.x'])(
    'the %s client discovers, registers, signs in, gets consent, calls, refreshes and is revoked',
    async (version) => {
      const sdk = SDKS[version];
      const kept = {};
      const keeps = (name, getter) => ({
        [`save${name}`]: (value) => void (kept[getter] = value),
        [getter]: () => kept[getter],
      });
      const authProvider = {
        redirectUrl: callback,
        clientMetadata: {
          client_name: `<b>App ${version}</b>`,
          redirect_uris: [callback],
          token_endpoint_auth_method: 'none',
          grant_types: ['authorization_code', 'refresh_token'],
        },
        ...keeps('ClientInformation', 'clientInformation'),
        ...keeps('Tokens', 'tokens'),
        ...keeps('CodeVerifier', 'codeVerifier'),
        ...keeps('DiscoveryState', 'discoveryState'),
        redirectToAuthorization: (url) => void (kept.url = url.href),
      };
      const transport = () => sdk.transport(`${gateway.url}/u/mcp`, { authProvider });
      const first = transport();
      await expect(sdk.client().connect(first)).rejects.toThrow(/unauthorized/i);

      const tab = await newPage();
      await tab.goto(kept.url);
      await signIn(tab, 'Alice', PASSWORD);
      expect(await tab.locator('main').innerText()).toMatch(
        new RegExp(`Connect <b>App ${version}</b>\\?.*as alice.*${new URL(callback).host}`, 's'),
      );
      await press(tab, 'Allow');
      const returned = new URL(tab.url()).searchParams;
      await first.finishAuth(version === '1.x' ? returned.get('code') : returned);

      const client = sdk.client();
      await client.connect(transport());
      expect((await client.call('write', { id: 'signed in' })).content[0].text).toBe('signed in');

      const before = kept.tokens;
      await query(
        site.env.DATABASE_URL,
        "UPDATE oauth_records SET expires_at = now() WHERE model = 'AccessToken'",
      );
      expect((await client.call('write', { id: 'refreshed' })).content[0].text).toBe('refreshed');
      expect(kept.tokens.refresh_token).not.toBe(before.refresh_token);

      expect(
        (
          await post('revoke', {
            client_id: kept.clientInformation.client_id,
            token: kept.tokens.refresh_token,
          })
        ).status,
      ).toBe(200);
      await expect(client.call('write', { id: 'revoked' })).rejects.toThrow();
      await client.close();
      expect((await site.json('token', 'list', 'alice')).at(-1)).toMatchObject({
        label: expect.stringContaining(`App ${version}`),
        state: 'revoked',
      });
    },
  );

  test('the 401 leads to metadata that names this very URL, and to a server that offers what connectors need', async () => {
    const challenge = (await rpc('/u/mcp', '')).headers.get('www-authenticate');
    const { resource, authorization_servers } = (await open(/resource_metadata="([^"]+)"/.exec(challenge)[1]))
      .body;
    expect([resource, authorization_servers]).toEqual([`${gateway.url}/u/mcp`, [gateway.url]]);
    expect((await open(`${gateway.apis[0].url}/.well-known/oauth-authorization-server`)).body).toMatchObject({
      issuer: gateway.url,
      token_endpoint: `${gateway.url}/-/oauth/token`,
      code_challenge_methods_supported: ['S256'],
      client_id_metadata_document_supported: true,
      token_endpoint_auth_methods_supported: expect.arrayContaining(['none']),
    });
  });

  test('the person can narrow a grant to some backends and to reading, or deny it', async () => {
    const choose = async (tab) => {
      await tab.getByLabel('other').uncheck();
      await tab.getByLabel('change nothing').check();
    };
    const { access_token } = await (await authorize({ choose })).exchange();
    const names = (await rpc('/mcp', access_token)).text.match(/"(u|other)__\w+/g);
    expect(names).toEqual(['"u__read', '"u__hold_read', '"u__pid', '"u__env']);

    await page.goto(
      authorizeUrl({
        client_id: (await register({ scope: 'made up', redirect_uris: [callback, 'app://callback'] })).body
          .client_id,
      }),
    );
    await press(page, 'Deny');
    expect(new URL(page.url()).searchParams.get('error')).toBe('access_denied');
  });

  test.each([
    [{ redirect_uri: 'http://127.0.0.1/callback/elsewhere' }, 'redirect_uri did not match'],
    [{ code_challenge: '', code_challenge_method: '' }, 'PKCE'],
    [{ resource: 'https://elsewhere.example/mcp' }, 'must be an MCP URL'],
    [{ prompt: 'none' }, 'authentication is required'],
  ])('a request with %j is refused on a page, and sends the browser nowhere', async (params, reason) => {
    const { client_id } = (await register()).body;
    const { status, headers, text } = await open(authorizeUrl({ client_id, ...params }), {
      redirect: 'manual',
    });
    expect([status, headers.get('location'), text]).toEqual([400, null, expect.stringContaining(reason)]);
  });

  test.each([
    ['https://app.example/back', /back to app\.example\.\n/],
    ['httpx://app.example/back', /back to httpx:\/\/app\.example\. That is a program on your own device/],
    ['http://localhost:1/back', /back to localhost:1\. That is a program on your own device/],
  ])('consent says where %s leads', async (redirect_uri, sentence) => {
    const { client_id } = (await register({ redirect_uris: [redirect_uri] })).body;
    await page.goto(authorizeUrl({ client_id, redirect_uri }));
    expect(await page.locator('main').innerText()).toMatch(sentence);
  });

  test('a wrong verifier is refused; a reused code is too, and ends what it gave', async () => {
    expect((await (await authorize()).exchange({ code_verifier: 'w'.repeat(50) })).error).toBe(
      'invalid_grant',
    );
    const { exchange } = await authorize();
    const { access_token } = await exchange();
    expect((await rpc('/mcp', access_token)).status).toBe(200);
    expect([(await exchange()).error, (await rpc('/mcp', access_token)).status]).toEqual([
      'invalid_grant',
      401,
    ]);
  });

  test('a refresh token serves calls that come side by side; reused later, it ends its successors', async () => {
    const { exchange, refresh } = await authorize();
    const first = await exchange();
    const [second, twin] = await Promise.all([refresh(first), refresh(first)]);
    for (const { access_token } of [second, twin]) expect((await rpc('/mcp', access_token)).status).toBe(200);
    await query(
      site.env.DATABASE_URL,
      "UPDATE oauth_records SET consumed_at = consumed_at - interval '31 seconds'",
    );
    expect([
      (await refresh(first)).error,
      (await refresh(second)).error,
      (await rpc('/mcp', second.access_token)).status,
    ]).toEqual(['invalid_grant', 'invalid_grant', 401]);
  });

  test('a token works at its own resource only, and is stored nowhere', async () => {
    const { access_token, refresh_token } = await (
      await authorize({ resource: `${gateway.url}/u/mcp` })
    ).exchange();
    const statuses = await Promise.all(
      ['/u/mcp', '/mcp', '/other/mcp'].map(async (path) => (await rpc(path, access_token)).status),
    );
    expect([...statuses, (await get(gateway, '/backends', { token: access_token })).status]).toEqual([
      200, 401, 401, 401,
    ]);
    const stored = JSON.stringify(
      await query(
        site.env.DATABASE_URL,
        'SELECT r::text FROM oauth_records r UNION ALL SELECT u::text FROM users u',
      ),
    );
    expect([access_token, refresh_token, PASSWORD].filter((secret) => stored.includes(secret))).toEqual([]);
  });

  test('disabling a user ends their grants and their sign-in for good', async () => {
    const tab = await enrol('bob');
    const { exchange, refresh } = await authorize({ tab });
    const tokens = await exchange();
    expect((await rpc('/mcp', tokens.access_token)).status).toBe(200);
    for (const verb of ['disable', 'enable']) await site.json('user', verb, 'bob');
    await until(async () => (await rpc('/mcp', tokens.access_token)).status === 401);
    expect((await refresh(tokens)).error).toBe('invalid_grant');
    await tab.goto(`${gateway.url}/-/console/`);
    expect(tab.url()).toContain(`${gateway.url}/-/sign-in?`);
  });

  test('a new invitation ends the old password, sign-ins and grants', async () => {
    const tab = await enrol('fay');
    const { access_token } = await (await authorize({ tab })).exchange();
    const other = await newPage();
    identities.next = { sub: 'fay' };
    await other.goto((await site.json('user', 'invite', 'fay')).url);
    await press(other, 'Use single sign-on');
    await until(async () => (await rpc('/mcp', access_token)).status === 401);
    await tab.goto(`${gateway.url}/-/console/`);
    await signIn(tab, 'fay', PASSWORD);
    expect(await tab.getByRole('alert').innerText()).toContain('wrong');
  });

  test('a metadata document at a private address is refused without a connection', async () => {
    const before = connections;
    for (const host of ['127.0.0.1', 'localhost']) {
      expect(
        (
          await open(authorizeUrl({ client_id: `https://${host}:${app.address().port}/client.json` }), {
            redirect: 'manual',
          })
        ).status,
      ).toBe(400);
    }
    expect(connections).toBe(before);
  });

  test('an invitation works once; an API token signs nobody in; a form needs its own page', async () => {
    const [url, tab] = [await invitation('carol'), await newPage()];
    await tab.goto(url);
    await tab.getByLabel('password').fill(PASSWORD);
    await press(tab, 'Set password');
    expect([await tab.locator('h1').innerText(), (await open(url)).status]).toEqual(['Hello, carol', 404]);
    expect((await tab.context().cookies()).map(({ httpOnly, sameSite }) => [httpOnly, sameSite])).toEqual([
      [true, 'Lax'],
      [true, 'Lax'],
    ]);
    expect((await tab.request.post(`${gateway.url}/-/sign-in`, { form: { csrf: 'guessed' } })).status()).toBe(
      403,
    );

    await press(tab, 'Sign out');
    await signIn(tab, 'admin', BOOTSTRAP);
    expect(await tab.getByRole('alert').innerText()).toContain('name or password is wrong');
    expect(
      (
        await get(gateway, '/-/console/', {
          headers: { authorization: `Bearer ${BOOTSTRAP}` },
          redirect: 'manual',
        })
      ).status,
    ).toBe(303);
  });

  test('single sign-on takes a linked identity or a verified address, and makes no user', async () => {
    const attempt = async (identity, url = `${gateway.url}/-/sign-in`) => {
      identities.next = identity;
      const tab = await newPage();
      await tab.goto(url);
      await press(tab, 'Use single sign-on');
      return tab.locator('main').innerText();
    };
    await site.json('user', 'add', 'dora@example.com');
    expect(await attempt({ sub: '1', email: 'dora@example.com', email_verified: false })).toContain(
      'no user here',
    );
    expect(await attempt({ sub: '2', email: 'Dora@example.com', email_verified: true })).toContain(
      'Hello, dora@example.com',
    );
    expect(await attempt({ sub: '3' }, await invitation('erin'))).toContain('Hello, erin');
    expect(await attempt({ sub: '3' })).toContain('Hello, erin');
  });

  test('guessing passwords and registering clients are throttled', async () => {
    const tab = await newPage();
    await tab.goto(`${gateway.url}/-/sign-in`);
    const form = {
      csrf: await tab.locator('[name=csrf]').first().inputValue(),
      name: 'target',
      password: 'guess',
    };
    const guesses = await Promise.all(
      Array.from({ length: 16 }, async () => (await tab.request.post(tab.url(), { form })).status()),
    );
    expect(guesses).toContain(429);
    expect(guesses.filter((status) => status === 401).length).toBeLessThanOrEqual(10);
    expect(
      (await Promise.all(Array.from({ length: 45 }, () => register()))).map(({ status }) => status),
    ).toContain(429);
  });
});
