// The proxy that HTTPS_PROXY, HTTP_PROXY and NO_PROXY name. Unlike undici's own rules, these leave out loopback and take ranges of addresses.
import { ToolgateError } from '@toolgate/core';
import ipaddr from 'ipaddr.js';
import type { Agent, Dispatcher } from 'undici';
import { hostIn, isAddress, isLoopback } from './addresses.js';

export type Fetch = (url: string | URL, init?: RequestInit) => Promise<Response>;

type Variables = Record<string, string | undefined>;

const variable = (env: Variables, name: string) => [env[name.toLowerCase()], env[name]].find(Boolean);

/** The URL of the proxy through which a request goes, if any. */
export function proxyFor(url: URL, env: Variables = process.env): string | undefined {
  const name = url.protocol === 'https:' ? 'HTTPS_PROXY' : 'HTTP_PROXY';
  const proxy = variable(env, name);
  if (proxy === undefined || isLoopback(hostIn(url))) return undefined;
  if ((variable(env, 'NO_PROXY') ?? '').split(/[\s,]+/).some((entry) => covers(entry.toLowerCase(), url)))
    return undefined;
  const whole = proxy.includes('://') ? proxy : `http://${proxy}`;
  if (URL.canParse(whole)) return whole;
  throw new ToolgateError(
    'bad_config',
    `The gateway's ${name} must look like http://proxy.example.com:3128.`,
  );
}

/** An entry is `*`, a range, an address, or a name with all its subdomains. The last two may have a port. */
function covers(entry: string, url: URL): boolean {
  const host = hostIn(url);
  if (entry === '*' || entry === host) return true;
  if (ipaddr.isValidCIDR(entry)) {
    const range = ipaddr.parseCIDR(entry);
    return (
      isAddress(host) && ipaddr.parse(host).kind() === range[0].kind() && ipaddr.parse(host).match(range)
    );
  }
  const [, name, port] = /^\*?\.?\[?(.+?)\]?(?::(\d+))?$/.exec(entry) ?? [];
  if (
    name === undefined ||
    (port !== undefined && port !== (url.port || (url.protocol === 'https:' ? '443' : '80')))
  )
    return false;
  return host === name || host.endsWith(`.${name}`);
}

/** `connect` applies only where there is no proxy. */
async function createDispatcher({ connect, ...options }: Agent.Options = {}): Promise<Dispatcher> {
  // Loaded here, so that a process which sends nothing out pays nothing for it.
  const { Agent, ProxyAgent } = await import('undici');
  const proxies = new Map<string, Dispatcher>();
  return new Agent({ ...options, connect }).compose((direct) => (request, handler) => {
    const uri = proxyFor(new URL(request.origin ?? ''));
    if (uri === undefined) return direct(request, handler);
    const proxy = proxies.get(uri) ?? new ProxyAgent({ ...options, uri, proxyTunnel: false });
    proxies.set(uri, proxy);
    // For plain http, a ProxyAgent drops the timeouts that it was made with.
    const { headersTimeout, bodyTimeout } = options;
    return proxy.dispatch({ ...request, headersTimeout, bodyTimeout }, handler);
  });
}

/** A fetch with connections of its own. */
export function fetchThrough(options: Agent.Options): Fetch {
  let made: Promise<Dispatcher> | undefined;
  return async (url, init) => {
    const [{ fetch }, dispatcher] = await Promise.all([
      import('undici'),
      (made ??= createDispatcher(options)),
    ]);
    return fetch(url, { ...(init as object), dispatcher }) as Promise<unknown> as Promise<Response>;
  };
}

/** Makes the global `fetch` go through the proxy too, for all the code that uses it. */
export async function routeFetchByProxy(): Promise<void> {
  if (['HTTPS_PROXY', 'HTTP_PROXY'].some((name) => variable(process.env, name)))
    (await import('undici')).setGlobalDispatcher(await createDispatcher());
}
