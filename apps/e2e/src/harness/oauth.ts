import { createHash } from 'node:crypto';
import { open } from './http.js';

const VERIFIER = 'v'.repeat(50);
/** Nothing is ever sent there: the code is read from the redirect. */
const CALLBACK = 'http://127.0.0.1:9/callback';

export const requestTokens = async (gateway, fields) =>
  (await open(`${gateway.url}/-/oauth/token`, { method: 'POST', body: new URLSearchParams(fields) })).body;

export async function registerApp(gateway, more) {
  const usual = {
    redirect_uris: [CALLBACK],
    token_endpoint_auth_method: 'none',
    grant_types: ['authorization_code', 'refresh_token'],
  };
  const init = {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ ...usual, ...more }),
  };
  const { body } = await open(`${gateway.url}/-/oauth/register`, init);
  return { client_id: body.client_id, redirect_uri: CALLBACK };
}

/**
 * Has a person who is signed in allow an app these backends, and needs no browser. It gives the fields with which the app
 * asks for its tokens, or the `page` that refused it.
 */
export async function authorize({ gateway, cookie }, app, backends) {
  const cookies = new Map(cookie.split('; ').map((pair) => [pair.split('=')[0], pair]));
  const browse = async (url, init) => {
    const headers = { cookie: [...cookies.values()].join('; ') };
    const page = await open(url, { ...init, headers, redirect: 'manual' });
    for (const set of page.headers.getSetCookie()) cookies.set(set.split('=')[0], set.split(';')[0]);
    const next = new URL(page.headers.get('location') ?? url, url).href;
    return next === url || !next.startsWith(`${gateway.url}/`) ? { ...page, url: next } : browse(next);
  };

  const request = new URLSearchParams({
    response_type: 'code',
    code_challenge: createHash('sha256').update(VERIFIER).digest('base64url'),
    code_challenge_method: 'S256',
    resource: `${gateway.url}/mcp`,
    ...app,
  });
  const form = await browse(`${gateway.url}/-/oauth/authorize?${request}`);
  if (form.status !== 200) return { page: form.text };
  const body = new URLSearchParams([
    ['csrf', /name="csrf" value="(\w+)"/.exec(form.text)[1]],
    ['decision', 'allow'],
    ...backends.map((name) => ['backend', name]),
  ]);
  const code = new URL((await browse(form.url, { method: 'POST', body })).url).searchParams.get('code');
  return { ...app, grant_type: 'authorization_code', code, code_verifier: VERIFIER };
}

/** Registers an app, and gives its tokens. */
export async function connectApp(person, backends, resource) {
  const app = { ...(await registerApp(person.gateway)), ...(resource && { resource }) };
  return { ...app, ...(await requestTokens(person.gateway, await authorize(person, app, backends))) };
}
