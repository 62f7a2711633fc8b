import { lookup } from 'node:dns';
import type { LookupFunction } from 'node:net';
import ipaddr from 'ipaddr.js';
import { Agent, fetch } from 'undici';

const REFUSAL = 'only public https addresses are fetched';

export const isPublicAddress = (address: string) => ipaddr.process(address).range() === 'unicast';

/** Checks the very addresses that will be connected to, so a name cannot answer differently the second time. */
const publicLookup: LookupFunction = (host, options, done) =>
  lookup(host, { ...options, all: true }, (error, found) => {
    if (error) done(error, []);
    else if (found.every(({ address }) => isPublicAddress(address))) done(null, found);
    else done(new Error(REFUSAL), []);
  });

const dispatcher = new Agent({ connect: { lookup: publicLookup, autoSelectFamily: true } });

/**
 * For URLs that strangers name. oidc-provider limits the time, but its own guard looks at an address only
 * after connecting to it.
 */
export async function fetchPublic(target: string | URL | Request, init?: RequestInit): Promise<Response> {
  const url = new URL(target instanceof Request ? target.url : target);
  const host = url.hostname.replace(/^\[|\]$/g, '');
  if (url.protocol !== 'https:' || (ipaddr.isValid(host) && !isPublicAddress(host))) throw new Error(REFUSAL);
  const headers = Object.fromEntries(new Headers(init?.headers));
  const response = await fetch(url, { headers, signal: init?.signal, redirect: 'manual', dispatcher });
  return new Response(response.body as ReadableStream | null, {
    status: response.status,
    headers: [...response.headers],
  });
}
