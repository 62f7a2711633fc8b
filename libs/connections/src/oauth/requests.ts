// How the gateway talks to an authorization server, whose URLs come from a remote server's metadata.
import { blankOut, isRecord, printable, ToolgateError } from '@toolgate/core';
import {
  explainNetworkFailure,
  type Fetch,
  fetchAnywhere,
  fetchPublic,
  readBounded,
} from '@toolgate/network';

const TIMEOUT_MS = 20_000;
const MOST_REDIRECTS = 5;
const MAX_BYTES = 1024 * 1024;

/** The SDK is loaded on first use, so that a gateway with no remote server pays nothing for it. */
export const sdk = () => import('@modelcontextprotocol/client');

/** The SDK takes any other error of a fetch to mean that a document does not exist, and guesses on. */
class Unreachable extends TypeError {}

/** Metadata may lead to a private address only if the remote server has one itself. */
export function oauthFetch(isPrivate: boolean): Fetch {
  const fetch = isPrivate ? fetchAnywhere : fetchPublic;
  return async (first, init = {}) => {
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    const sent = {
      ...init,
      headers: Object.fromEntries(new Headers(init.headers)),
      redirect: 'manual',
      signal,
    } as const;
    let url = new URL(first);
    try {
      for (let redirects = 0; ; redirects++) {
        const response = await fetch(url, sent);
        const { status, headers } = response;
        const text = await readBounded(response, MAX_BYTES, 'its answer is over 1 MiB');
        const location = status >= 300 && status < 400 && headers.get('location');
        // Only a request for metadata is followed, since any other carries a secret.
        if (!location || init.method === 'POST' || redirects === MOST_REDIRECTS)
          return new Response(withoutNulls(text) || null, { status, headers: [...headers] });
        url = new URL(location, url);
      }
    } catch (error) {
      throw new Unreachable(`${url.host} was not reached: ${explainNetworkFailure(error)}`);
    }
  };
}

/** Many servers write null for a field that they do not have, which the SDK refuses. */
function withoutNulls(text: string): string {
  try {
    return JSON.stringify(JSON.parse(text), (_key, value: unknown) => value ?? undefined) || text;
  } catch {
    return text;
  }
}

/** The error code with which an authorization server refused, if that is what went wrong. */
export const oauthCodeOf = (error: unknown) =>
  isRecord(error) && error.name === 'OAuthError' ? String(error.code) : undefined;

/** `what` says what failed, as in "Signing in to notion". */
export function oauthFailure(what: string, error: unknown, secrets: (string | undefined)[]): ToolgateError {
  if (error instanceof ToolgateError) return error;
  const reason = blankOut(
    reasonOf(error),
    secrets.filter((secret): secret is string => Boolean(secret)),
  );
  return new ToolgateError('backend_failed', `${what} failed: ${printable(reason, 500).replace(/\.$/, '')}.`);
}

/** The SDK's own messages quote whole bodies and schemas, which may hold a token and help nobody. */
function reasonOf(error: unknown): string {
  if (!isRecord(error)) return String(error);
  const message = String(error.message);
  if (error.name === 'OAuthError') {
    const [garbled, status] = /^(?:HTTP (\d+): )?Invalid OAuth error response/.exec(message) ?? [];
    if (garbled !== undefined)
      return `its authorization server answered ${status === undefined ? 'with an error' : `HTTP ${status}`}`;
    return `its authorization server answered ${String(error.code)}${message && message !== error.code ? ` (${message})` : ''}`;
  }
  if (Array.isArray(error.issues)) {
    const fields = error.issues.filter(isRecord).map(({ path }) => [path].flat().join('.'));
    return `an answer of its authorization server lacks a valid ${[...new Set(fields)].slice(0, 3).join(', ') || 'JSON object'}`;
  }
  switch (error.name) {
    case 'SyntaxError':
      return 'its authorization server answered with something that is not JSON';
    case 'IssuerMismatchError':
      return "the answer does not come from the authorization server that was asked (its issuer differs), so it was not used. If its metadata rightly names another issuer, the gateway's admin must set oauth.issuer to that";
    case 'InsecureTokenEndpointError':
      return 'its authorization server uses http, and tokens travel only over https. Serve it over https, or give the backend a key in headers';
    case 'RegistrationRejectedError':
      return `its authorization server refused to register the gateway, with HTTP ${String(error.status)}. The gateway's admin must register an app there, and set oauth.client_id`;
    default:
      return message;
  }
}
