// Puts together the network of a sandbox that has a list of hosts, which may be empty.
import type { ChildProcess } from 'node:child_process';
import { Server } from 'node:net';
import type { Duplex } from 'node:stream';
import { type Blocked, describeBlocked, hostAndPort } from './blocked.js';
import { directPortsFor } from './direct-ports.js';
import type { Policy } from './filter.js';
import { KNOCK_FD, launcherFor, PROXY } from './inside.js';
import { OwnLoopback } from './own-loopback.js';
import { FilteringProxy } from './proxy.js';

const PROXY_URL = `http://${hostAndPort(PROXY)}`;

/** They take the place of the worker's own, whose proxy may have a password. */
export const PROXY_VARIABLES = {
  HTTP_PROXY: PROXY_URL,
  HTTPS_PROXY: PROXY_URL,
  http_proxy: PROXY_URL,
  https_proxy: PROXY_URL,
  NODE_USE_ENV_PROXY: '1',
};

export interface Reporting {
  /** The place in the config where hosts are listed, for messages. */
  list: string;
  onBlocked(blocked: Blocked): void;
}

export function filteredNetwork(policy: Policy, reporting: Reporting) {
  const { ports, hostsFile } = directPortsFor(policy.rules);
  return {
    hostsFile,
    launcher: launcherFor([PROXY, ...ports.map(({ inside }) => inside)]),
    /** Serves the sandbox that has just been started. Returns how to stop. */
    serve(child: ChildProcess): () => void {
      const knocks = (child.stdio[KNOCK_FD] as Duplex).on('error', () => undefined);
      const proxy = new FilteringProxy(policy, new OwnLoopback(knocks), (endpoint, reason) => {
        const blocked = describeBlocked(endpoint, reason, reporting.list, policy.opensWholeMachine !== true);
        reporting.onBlocked(blocked);
        return blocked.message;
      });
      child.on('message', (position, listener) => {
        if (listener instanceof Server) proxy.serve(listener, ports[Number(position) - 1]?.standsFor);
      });
      return () => {
        proxy.close();
        knocks.destroy();
      };
    },
  };
}
