/* eslint-disable @typescript-eslint/no-deprecated -- many servers still speak only SSE */
import { AsyncResource } from 'node:async_hooks';
import type {
  JSONRPCMessage,
  SSEClientTransport,
  StreamableHTTPClientTransport,
} from '@modelcontextprotocol/client';
import {
  type Authorize,
  blankOut,
  type Credential,
  endsWithin,
  type HttpLaunch,
  type JsonObject,
} from '@toolgate/core';
import { explainNetworkFailure, type Fetch, fetchAnywhere, wasCutOff } from '@toolgate/network';
import { MESSAGE_TOO_LONG } from '../backend.js';
import { Cookies } from './cookies.js';
import { takeMessages } from './http-messages.js';
import { AccountChanged } from './http-refusals.js';
import type { Link, SendOptions } from './link.js';
import { StreamLost } from './peer.js';

const GOODBYE_MS = 1000;
/** Many 2025 servers open a session for any request that names none, and some have only one. So the first `server/discover` names this, which they refuse and a later server ignores. */
const NO_SESSION = '00000000-0000-4000-8000-000000000000';
/** Blanking out a shorter token would garble what a server says. */
const SHORTEST_TOKEN = 12;

/** The links to try, in order. */
export function httpLinks(launch: HttpLaunch, authorize: Authorize = (send) => send({})): Link[] {
  const kinds = launch.transport === 'auto' ? (['http', 'sse'] as const) : [launch.transport];
  return kinds.map((kind) => new HttpLink(launch, kind, authorize));
}

class HttpLink implements Link {
  onMessage?: (message: JsonObject) => void;
  onBroken?: (what: string) => void;
  onDoubt?: () => void;
  private transport?: StreamableHTTPClientTransport | SSEClientTransport;
  private isClosed = false;
  private isProbing = true;
  private readonly cookies = new Cookies();
  /** The credential with which the session began. */
  private first?: Credential;
  /** The latest access tokens. A server that repeats one must not show it to a model or a log. */
  private tokens: string[] = [];
  /** The SSE transport keeps only the words of an error. */
  private lastFailure?: unknown;

  constructor(
    private readonly launch: HttpLaunch,
    readonly kind: 'http' | 'sse',
    private readonly authorize: Authorize,
  ) {}

  async start(): Promise<void> {
    // Loaded here, so that a worker with no remote server pays nothing for the SDK.
    const sdk = await import('@modelcontextprotocol/client');
    if (this.isClosed) return;
    const url = new URL(this.launch.url);
    const headers = new Headers(this.launch.headers);
    if (url.username || url.password) {
      headers.set(
        'Authorization',
        `Basic ${Buffer.from(decodeURIComponent(`${url.username}:${url.password}`)).toString('base64')}`,
      );
      url.username = url.password = '';
    }
    const Transport = this.kind === 'http' ? sdk.StreamableHTTPClientTransport : sdk.SSEClientTransport;
    this.transport = new Transport(url, { requestInit: { headers }, fetch: this.fetch });
    let isUp = false;
    this.transport.onerror = (error) => {
      // An SSE session lives and dies with its stream.
      if (error instanceof sdk.SseError) {
        if (isUp) this.onBroken?.('closed the connection');
      }
      // Streamable HTTP outlives a stream, so it first gets its tries at resuming.
      else if (error.message.startsWith('Maximum reconnection attempts')) this.onDoubt?.();
    };
    await this.transport.start().catch((error: unknown) => {
      throw this.lastFailure ?? error;
    });
    isUp = true;
  }

  async send(message: JsonObject, { headers, signal, onStreamEnd }: SendOptions = {}): Promise<void> {
    const options = { headers, requestSignal: signal, onRequestStreamEnd: onStreamEnd };
    await (this.streamable?.send(message as JSONRPCMessage, options) ??
      this.transport?.send(message as JSONRPCMessage));
  }

  setRevision(revision: string): void {
    this.isProbing = false;
    this.transport?.setProtocolVersion(revision);
  }

  explain(what: string): string {
    return `${what}. Try again; if it goes on, the gateway's admin must check the server, and its url and headers.`;
  }

  async close(): Promise<void> {
    this.isClosed = true;
    if (this.streamable) await endsWithin(GOODBYE_MS, this.streamable.terminateSession());
    await this.transport?.close();
  }

  private get streamable(): StreamableHTTPClientTransport | undefined {
    return this.transport && 'terminateSession' in this.transport ? this.transport : undefined;
  }

  private readonly fetch: Fetch = async (url, init = {}) => {
    // A message is handled in the context of the call on whose stream it came, which is how its owner is known.
    const onMessage = AsyncResource.bind((message: JsonObject) => this.onMessage?.(message));
    try {
      const response = await this.authorize((credential) => this.request(url, init, credential));
      return await takeMessages(init, response, {
        onMessage,
        onTooLong: () => this.onBroken?.(MESSAGE_TOO_LONG),
        clean: (text) => blankOut(text, this.tokens),
        secrets: this.launch.secrets,
        mayLackStream: this.kind === 'http',
      });
    } catch (error) {
      throw (this.lastFailure = wasCutOff(error) ? new StreamLost() : error);
    }
  };

  private async request(url: string | URL, init: RequestInit, credential: Credential): Promise<Response> {
    const { accessToken, accountId } = credential;
    if ((this.first ??= credential).accountId !== accountId) throw new AccountChanged();
    const headers = new Headers(init.headers);
    this.cookies.addTo(headers);
    this.isProbing &&= headers.get('mcp-method') === 'server/discover';
    if (this.isProbing) headers.set('mcp-session-id', NO_SESSION);
    if (accessToken !== undefined) {
      headers.set('authorization', `Bearer ${accessToken}`);
      if (accessToken.length >= SHORTEST_TOKEN && !this.tokens.includes(accessToken))
        this.tokens = [accessToken, ...this.tokens.slice(0, 3)];
    }
    const response = await fetchAnywhere(url, { ...init, headers: Object.fromEntries(headers) }).catch(
      (error: unknown) => {
        throw init.signal?.aborted || wasCutOff(error) ? error : new Error(explainNetworkFailure(error));
      },
    );
    this.cookies.takeFrom(response.headers);
    return response;
  }
}
