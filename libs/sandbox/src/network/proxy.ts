// The only way out of a sandbox's network: an HTTP proxy, and ports that each stand for one listed host.
import { setMaxListeners } from 'node:events';
import { createServer, type IncomingMessage, request, type ServerResponse } from 'node:http';
import { type Server, Socket } from 'node:net';
import { addAbortSignal, type Duplex, finished, pipeline } from 'node:stream';
import { ToolgateError, without } from '@toolgate/core';
import { explainNetworkFailure, hostIn, isLoopback, proxyFor } from '@toolgate/network';
import { hostAndPort } from './blocked.js';
import { dial, dialProxy, proxyAuthorization, tunnelThrough } from './dial.js';
import { type Endpoint, judge, type Policy, type Reason } from './filter.js';
import type { OwnLoopback } from './own-loopback.js';

/** Each takes two of the worker's file descriptors. */
const MOST_CONNECTIONS = 256;
/** A connection that one side has ended may stay silent for this long. Its other side may be gone for good. */
const HALF_CLOSED_MS = 120_000;
const FOR_ONE_HOP = /^(connection|keep-alive|proxy-.*|te|trailer|upgrade)$/;

/** Its host is safe in a message, a header and a shell's word. */
function endpointIn(text: string): Endpoint {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.protocol !== 'http:' || !/^[\w.:-]{1,253}$/.test(hostIn(url)))
    throw new ToolgateError(
      'bad_request',
      "This is the sandbox's proxy. Ask it for an http URL, or CONNECT to a host and port.",
    );
  return { host: hostIn(url), port: Number(url.port || 80) };
}

interface Opened {
  onward: Duplex;
  /** Set if it leads to the worker's own proxy, which is to be asked for the whole URL. */
  via?: URL;
}

/** Serves one sandbox. */
export class FilteringProxy {
  private readonly closed = new AbortController();
  /** Those that are open, or being opened. One connection to the proxy can ask for many at once. */
  private onwardCount = 0;
  private readonly http = createServer({ requestTimeout: 0 })
    .on('request', (incoming, response) => void this.forward(incoming, response))
    .on('connect', (incoming, socket, head) => void this.tunnel(incoming.url ?? '', socket, head));

  /** `block` reports a refusal, and gives the words for it. */
  constructor(
    private readonly policy: Policy,
    private readonly own: OwnLoopback,
    private readonly block: (endpoint: Endpoint, reason: Reason) => string,
  ) {
    setMaxListeners(0, this.closed.signal);
  }

  /** Serves a socket that listens in the sandbox: as the proxy, or as the host that it stands for. */
  serve(listener: Server, standsFor?: Endpoint): void {
    const { signal } = this.closed;
    Object.assign(listener, { maxConnections: MOST_CONNECTIONS, allowHalfOpen: true, noDelay: true });
    listener
      .on('error', () => undefined)
      .on('connection', (socket: Socket) => {
        addAbortSignal(
          signal,
          socket.on('error', () => undefined),
        );
        if (!standsFor) this.http.emit('connection', socket);
        else
          this.open(standsFor, 'https').then(
            ({ onward }) => join(socket, onward),
            () => socket.destroy(),
          );
      });
    if (signal.aborted) listener.close();
    else signal.addEventListener('abort', () => listener.close());
  }

  close(): void {
    this.closed.abort();
  }

  private async open(endpoint: Endpoint, scheme: 'http' | 'https'): Promise<Opened> {
    if (this.onwardCount >= MOST_CONNECTIONS)
      throw new Error(`a sandbox may have ${MOST_CONNECTIONS} connections at once`);
    this.onwardCount++;
    try {
      const opened = await this.reach(endpoint, scheme);
      finished(opened.onward, () => this.onwardCount--);
      return opened;
    } catch (error) {
      this.onwardCount--;
      throw error;
    }
  }

  /** A plain request is handed to the worker's own proxy as it is, since many allow no tunnel to port 80. */
  private async reach(endpoint: Endpoint, scheme: 'http' | 'https'): Promise<Opened> {
    const { signal } = this.closed;
    const verdict = await judge(this.policy, endpoint);
    if ('reason' in verdict) {
      // A listed port is the proxy's own in the sandbox, and a knock on it would come back here.
      const mayBeOwn = verdict.reason === 'unlisted' && isLoopback(endpoint.host);
      const own = mayBeOwn ? await this.own.connect(endpoint) : undefined;
      if (own) return { onward: own };
      throw new ToolgateError('forbidden', this.block(endpoint, verdict.reason));
    }
    const proxy = proxyFor(new URL(`${scheme}://${hostAndPort(endpoint)}`));
    if (proxy === undefined) return { onward: await dial(endpoint, verdict.addresses, signal) };
    const via = new URL(proxy);
    return scheme === 'http'
      ? { onward: await dialProxy(via, signal), via }
      : { onward: await tunnelThrough(via, endpoint, signal) };
  }

  private async tunnel(target: string, socket: Duplex, head: Buffer): Promise<void> {
    socket.unshift(head);
    if (this.own.take(target, socket)) return;
    try {
      const endpoint = endpointIn(`http://${target}`);
      const { onward } = await this.open(endpoint, 'https');
      socket.write('HTTP/1.1 200 Connection established\r\n\r\n');
      join(socket, onward);
    } catch (error) {
      const { status, phrase, text } = refusalFor(error);
      socket
        .resume()
        .end(`HTTP/1.1 ${status} ${phrase}\r\ncontent-length: ${Buffer.byteLength(text)}\r\n\r\n${text}`);
    }
  }

  private async forward(incoming: IncomingMessage, response: ServerResponse): Promise<void> {
    const fail = (error: unknown) => {
      const { status, phrase, text } = refusalFor(error);
      if (response.headersSent) response.destroy();
      else response.writeHead(status, phrase, { 'content-type': 'text/plain' }).end(text);
    };
    try {
      const { onward, via } = await this.open(endpointIn(incoming.url ?? ''), 'http');
      if (response.destroyed) onward.destroy();
      response.on('close', () => onward.destroy());
      const { origin, host, pathname, search } = new URL(incoming.url ?? '');
      const passed = ({ headers }: IncomingMessage) => without(headers, (name) => FOR_ONE_HOP.test(name));
      const outgoing = request({
        createConnection: () => onward,
        method: incoming.method,
        path: `${via ? origin : ''}${pathname}${search}`,
        // The Host header could otherwise name another site at the same address.
        headers: { ...passed(incoming), host, ...(via && proxyAuthorization(via)) },
      });
      outgoing.on('error', fail).on('response', (answer) => {
        try {
          pipeline(answer, response.writeHead(answer.statusCode ?? 502, passed(answer)), () => undefined);
        } catch (error) {
          fail(error);
        }
      });
      incoming.pipe(outgoing);
    } catch (error) {
      fail(error);
    }
  }
}

function join(one: Duplex, other: Duplex): void {
  const endBoth = (error: Error | null) => {
    if (error) for (const each of [one, other]) each.destroy();
  };
  for (const [from, to] of [
    [one, other],
    [other, one],
  ] as const) {
    pipeline(from, to, endBoth);
    from.once('end', () => {
      if (to instanceof Socket) to.setTimeout(HALF_CLOSED_MS, () => to.destroy());
    });
  }
}

function refusalFor(error: unknown) {
  return error instanceof ToolgateError
    ? { status: 403, phrase: 'Blocked by the sandbox', text: `${error.message}\n` }
    : {
        status: 502,
        phrase: 'Bad Gateway',
        text: `The host could not be reached: ${explainNetworkFailure(error)}.\n`,
      };
}
