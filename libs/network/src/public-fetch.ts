import dns from 'node:dns';
import type { LookupFunction } from 'node:net';
import ipaddr from 'ipaddr.js';
import { hostIn, isAddress, isLoopback } from './addresses.js';
import { type Fetch, fetchThrough, proxyFor } from './proxy.js';

const REFUSAL = 'only public https addresses are fetched';

/** Names that only a private network can resolve. */
export const isPrivateName = (host: string) =>
  /^[^.]+$|\.(local|localhost|internal|lan|home\.arpa|svc)$/.test(host);

export const isPublicAddress = (address: string) => ipaddr.process(address).range() === 'unicast';

/** It gives none for a name that does not resolve here. */
export function addressesOf(host: string): Promise<string[]> {
  if (isAddress(host)) return Promise.resolve([host]);
  return new Promise((resolve) =>
    dns.lookup(host, { all: true }, (error, found) =>
      resolve(error ? [] : found.map(({ address }) => address)),
    ),
  );
}

/** The names that have led this process to a public address. A server must not pass for a private one by changing its DNS record. */
const publicHosts = new Set<string>();

export const hasBeenPublic = (url: URL) => publicHosts.has(hostIn(url));

const watchedLookup: LookupFunction = (host, options, done) =>
  dns.lookup(host, { ...options, all: true }, (error, found) => {
    if (!error && found.some(({ address }) => isPublicAddress(address)))
      publicHosts.add(host.replace(/\.$/, ''));
    done(error, found);
  });

/** For the servers that the config names, wherever those are. Node's own fetch gives up after 300 s of silence, and a tool may work for longer. */
export const fetchAnywhere = fetchThrough({
  headersTimeout: 0,
  bodyTimeout: 0,
  connect: { lookup: watchedLookup, autoSelectFamily: true },
});

/** Whether the URL leads only to this machine or to a private network. */
export async function isPrivateHost(url: URL): Promise<boolean> {
  const host = hostIn(url);
  if (isLoopback(host)) return true;
  const addresses = await addressesOf(host);
  if (addresses.some(isPublicAddress)) publicHosts.add(host);
  return !publicHosts.has(host) && (addresses.length > 0 || isPrivateName(host));
}

/** Checks the very addresses that will be connected to, so a name cannot answer differently the second time. */
const publicLookup: LookupFunction = (host, options, done) =>
  dns.lookup(host, { ...options, all: true }, (error, found) => {
    if (error) done(error, []);
    else if (found.every(({ address }) => isPublicAddress(address))) done(null, found);
    else done(new Error(REFUSAL), []);
  });

const guarded = fetchThrough({ connect: { lookup: publicLookup, autoSelectFamily: true } });

/** A proxy resolves a name for itself, so all that can be checked is what the name means here. */
async function mayFetch(url: URL): Promise<boolean> {
  const host = hostIn(url);
  if (url.protocol !== 'https:') return false;
  if (isAddress(host)) return isPublicAddress(host);
  if (proxyFor(url) === undefined) return true;
  return !isPrivateName(host) && (await addressesOf(host)).every(isPublicAddress);
}

/** For URLs that strangers name. It follows no redirect, and refuses before it opens a connection. */
export const fetchPublic: Fetch = async (url, init) => {
  if (!(await mayFetch(new URL(url)))) throw new Error(REFUSAL);
  const headers = Object.fromEntries(new Headers(init?.headers));
  return guarded(url, {
    method: init?.method,
    body: init?.body,
    signal: init?.signal,
    headers,
    redirect: 'manual',
  });
};
