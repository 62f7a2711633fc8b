import { isIPv4 } from 'node:net';
import type { Request } from 'express';
import ipaddr from 'ipaddr.js';

/** The caller's address. Express believes `X-Forwarded-For` only as far as `server.trusted_proxies` reach. */
export function addressOf(request: Request): string {
  const { ip = '' } = request;
  if (isIPv4(ip)) return ip;
  const address = [ip, request.socket.remoteAddress].find(
    (text) => text !== undefined && ipaddr.isValid(text),
  );
  return address === undefined ? 'unknown' : ipaddr.process(address).toString();
}

/** The key under which an address is limited. An IPv6 host can choose from a whole /64, so those addresses count as one. */
export function networkOf(address: string): string {
  if (!ipaddr.IPv6.isValid(address)) return address;
  return ipaddr.IPv6.parse(address)
    .parts.slice(0, 4)
    .map((part) => part.toString(16))
    .join(':');
}
