import { isIP } from 'node:net';

/** Without the brackets of an IPv6 address, and without a final dot. */
export const hostIn = (url: URL) => url.hostname.replace(/^\[|[\].]$/g, '');

export const isAddress = (host: string) => isIP(host) !== 0;

export const isLoopback = (host: string) =>
  isAddress(host) ? /^(127\.|::1$|0\.0\.0\.0$)/.test(host) : /(^|\.)localhost$/.test(host);
