import { isIPv6 } from 'node:net';
import type { Environment } from '@toolgate/config';

/** The base of the links given out. A process with no api of its own has to assume the default. */
export function publicUrlOf({ publicUrl, host, port }: Environment, api?: { url: string }): string {
  return publicUrl ?? api?.url ?? localUrl(host, port);
}

export function localUrl(listensOn: string, port: number): string {
  const host = listensOn === '0.0.0.0' || listensOn === '::' ? '127.0.0.1' : listensOn;
  return `http://${isIPv6(host) ? `[${host}]` : host}:${port}`;
}
