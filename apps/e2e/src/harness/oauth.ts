import { createHash } from 'node:crypto';
import { open } from './http.js';

const VERIFIER = 'v'.repeat(50);
/** Nothing is ever sent there: the code is read from the redirect. */
const CALLBACK = 'http://127.0.0.1:9/callback';

export const requestTokens = async (gateway, fields) =>
  (await open(`${gateway.url}/-/oauth/token`, { method: 'POST', body: new URLSearchParams(fields) })).body;

/** Registers an app, and has a person who is signed in allow it these backends. It needs no browser. */
export async function connectApp({ gateway, cookie }, backends) {
  const registered = await open(`${gateway.url}/-/oauth/register`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({
      redirect_uris: [CALLBACK],
      token_endpoint_auth_method: 'none',
      grant_types: ['authorization_code', 'refresh_token'],
    }),
  });
  const app = { client_id: registered.body.client_id, redirect_uri: CALLBACK };
  const cookies = new Map(cookie.split('; ').map((pair) => [pair.split('=')[0], pair]));
  const browse = async (url, init) => {
    const headers = { cookie: [...cookies.values()].join('; ') };
    const page = await open(url, { ...init, headers, redirect: 'manual' });
    for (const set of page.headers.getSetCookie()) cookies.set(set.split('=')[0], set.split(';')[0]);
    const next = new URL(page.headers.get('location') ?? url, url).href;
    return next === url || next.startsWith(CALLBACK) ? { ...page, url: next } : browse(next);
  };

  const request = new URLSearchParams({
    ...app,
    response_type: 'code',
    code_challenge: createHash('sha256').update(VERIFIER).digest('base64url'),
    code_challenge_method: 'S256',
    resource: `${gateway.url}/mcp`,
  });
  const form = await browse(`${gateway.url}/-/oauth/authorize?${request}`);
  const body = new URLSearchParams([
    ['csrf', /name="csrf" value="(\w+)"/.exec(form.text)[1]],
    ['decision', 'allow'],
    ...backends.map((name) => ['backend', name]),
  ]);
  const code = new URL((await browse(form.url, { method: 'POST', body })).url).searchParams.get('code');
  const grant = { grant_type: 'authorization_code', code, code_verifier: VERIFIER };
  return { ...app, ...(await requestTokens(gateway, { ...app, ...grant })) };
}
