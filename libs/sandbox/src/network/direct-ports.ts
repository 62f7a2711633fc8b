// Database drivers and many other programs use no proxy. For an entry with a port, that very port is opened in the sandbox.
import { existsSync, readFileSync } from 'node:fs';
import type { HostRule } from '@toolgate/core';
import { isAddress, isLoopback } from '@toolgate/network';
import type { Endpoint } from './filter.js';

/** Listening on a lower port takes a privilege that nothing in a sandbox has. */
const LOWEST_PORT = 1024;

export interface DirectPorts {
  ports: { inside: Endpoint; standsFor: Endpoint }[];
  /** The sandbox's /etc/hosts, if a name must be led to such a port. */
  hostsFile?: string;
}

/** The sandbox has only loopback, so another machine can be stood in for by its name, and not by its address. */
export function directPortsFor(rules: HostRule[]): DirectPorts {
  const listed = rules.flatMap(({ host, port = 0 }) =>
    port >= LOWEST_PORT && !/[*/]/.test(host) ? { host, port } : [],
  );
  const names = [...new Set(listed.map(({ host }) => host))].filter(
    (host) => !isAddress(host) && host !== 'localhost',
  );
  const addressOf = (name: string) => `127.77.${names.indexOf(name) >> 8}.${names.indexOf(name) & 255}`;
  const addressesFor = (host: string) => {
    if (names.includes(host)) return [addressOf(host)];
    return host === 'localhost' ? ['127.0.0.1', '::1'] : isLoopback(host) ? [host] : [];
  };
  const ports = listed.flatMap((standsFor) =>
    addressesFor(standsFor.host).map((host) => ({ inside: { host, port: standsFor.port }, standsFor })),
  );
  if (names.length === 0 || !existsSync('/etc/hosts')) return { ports };
  const others = readFileSync('/etc/hosts', 'utf8')
    .split('\n')
    .map((line) =>
      line
        .split(/\s+/)
        .filter((word) => !names.includes(word.toLowerCase()))
        .join(' '),
    );
  return { ports, hostsFile: [...names.map((name) => `${addressOf(name)} ${name}`), ...others].join('\n') };
}
