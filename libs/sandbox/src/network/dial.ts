// Opens the connections that the filter has allowed: directly, or through the worker's own proxy.
import { once } from 'node:events';
import { type IncomingMessage, request } from 'node:http';
import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { hostIn } from '@toolgate/network';
import { hostAndPort } from './blocked.js';
import type { Endpoint } from './filter.js';

/** The name is not looked up again, so it cannot answer otherwise than it did to the filter. */
export async function dial(
  { host, port }: Endpoint,
  addresses: string[],
  signal: AbortSignal,
): Promise<Socket> {
  if (addresses.length === 0) throw Object.assign(new Error(`${host} was not found`), { code: 'ENOTFOUND' });
  const found = addresses.map((address) => ({ address, family: isIP(address) }));
  const socket = connect({
    host: isIP(host) ? addresses[0] : host,
    port,
    signal,
    allowHalfOpen: true,
    noDelay: true,
    keepAlive: true,
    keepAliveInitialDelay: 60_000,
    autoSelectFamily: true,
    lookup: (_name, _options, done) => setImmediate(done, null, found),
  });
  await once(socket, 'connect');
  return socket;
}

export async function dialProxy(proxy: URL, signal: AbortSignal): Promise<Socket> {
  const [host, isTls] = [hostIn(proxy), proxy.protocol === 'https:'];
  const port = Number(proxy.port) || (isTls ? 443 : 80);
  const plain = connect({ host, port, signal });
  const socket = isTls
    ? connectTls({ socket: plain, host, servername: isIP(host) ? undefined : host })
    : plain;
  await once(socket, isTls ? 'secureConnect' : 'connect');
  return socket;
}

export function proxyAuthorization({ username, password }: URL): Record<string, string> {
  const login = Buffer.from(decodeURIComponent(`${username}:${password}`)).toString('base64');
  return username === '' ? {} : { 'proxy-authorization': `Basic ${login}` };
}

export async function tunnelThrough(proxy: URL, endpoint: Endpoint, signal: AbortSignal): Promise<Socket> {
  const [connection, path] = [await dialProxy(proxy, signal), hostAndPort(endpoint)];
  const headers = { host: path, ...proxyAuthorization(proxy) };
  const asked = request({ method: 'CONNECT', path, headers, createConnection: () => connection }).end();
  const [{ statusCode }, socket, head] = (await once(asked, 'connect')) as [IncomingMessage, Socket, Buffer];
  if (statusCode !== 200) {
    socket.destroy();
    throw new Error(`the worker's proxy answered HTTP ${String(statusCode)}`);
  }
  socket.unshift(head);
  return socket;
}
