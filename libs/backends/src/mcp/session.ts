import {
  APPS_EXTENSION,
  isRecord,
  type JsonObject,
  MODERN_REVISION,
  printable,
  ToolgateError,
} from '@toolgate/core';
import { HttpRefusal, wasTurnedAway } from './http-refusals.js';
import type { Link } from './link.js';
import { type Peer, type RequestOptions, RpcError } from './peer.js';

/** The revisions that begin with `initialize`, the newest first. */
const EARLIER_REVISIONS = ['2025-11-25', '2025-06-18', '2025-03-26', '2024-11-05', '2024-10-07'];
const CLIENT_INFO = { name: 'toolgate', version: '1' };
/** A remote server that ignores `server/discover` loses this much of its time to start. */
const PROBE_MS = 3000;
/** For a server that has refused `initialize`, so that this is its only chance. */
const LAST_PROBE_MS = 10_000;
const UNSUPPORTED_REVISION = -32022;

/** Roots are not among them. Servers take roots as the folders that they may touch, and a caller must not widen those. */
const CAPABILITIES = { elicitation: { form: {}, url: {} }, sampling: {} };
/** Some older servers refuse a greeting that has a field which they do not know. */
const PLAIN_CAPABILITIES = { elicitation: {}, sampling: {} };

export interface SessionOptions extends Pick<RequestOptions, 'signal' | 'headers'> {
  /** What this request's caller can be asked. Before revision 2026-07-28, `initialize` says it once for all callers. */
  capabilities?: JsonObject;
}

/** Agrees on a revision of MCP with a server, and puts each request in that revision's terms. */
export class Session {
  isModern = false;
  /** What the server said of itself. */
  capabilities: JsonObject = {};
  instructions?: string;

  constructor(
    private readonly link: Link,
    private readonly peer: Peer,
  ) {}

  /** Over stdio it tries `initialize` first, because some older servers exit or stay silent at a method that they do not know. */
  async open(): Promise<void> {
    await this.link.start();
    const miss = this.link.kind === 'http' ? await this.discover(PROBE_MS) : undefined;
    if (this.isModern) return;
    try {
      await this.initialize({ ...CAPABILITIES, extensions: APPS_EXTENSION }).catch(
        async (refusal: unknown) => {
          if (!isRefusal(refusal)) throw refusal;
          await this.initialize(PLAIN_CAPABILITIES);
        },
      );
    } catch (refusal) {
      if (!isRefusal(refusal) || this.link.kind === 'sse') throw refusal;
      const last = await this.discover(LAST_PROBE_MS);
      if (last === undefined) return;
      // A server of the later revision alone says what it really wants, such as an account, at `server/discover`.
      throw (
        [last, miss].find(
          (each) => each instanceof ToolgateError || (each instanceof HttpRefusal && !isRefusal(each)),
        ) ?? refusal
      );
    }
    await this.peer.notify('notifications/initialized');
  }

  request(method: string, params: JsonObject, { capabilities, ...options }: SessionOptions = {}) {
    if (!this.isModern) return this.peer.request(method, params, { signal: options.signal });
    return this.peer.request(method, withEnvelope(params, capabilities), {
      ...options,
      cancelsByClosing: this.link.kind === 'http',
    });
  }

  ping(signal?: AbortSignal): Promise<JsonObject> {
    return this.request(this.isModern ? 'server/discover' : 'ping', {}, { signal });
  }

  private async initialize(capabilities: JsonObject): Promise<void> {
    const greeting = await this.peer.request('initialize', {
      protocolVersion: EARLIER_REVISIONS[0],
      capabilities,
      clientInfo: CLIENT_INFO,
    });
    const revision = EARLIER_REVISIONS.find((each) => each === greeting.protocolVersion);
    if (revision === undefined)
      throw new Error(
        `it speaks the revision ${printable(JSON.stringify(greeting.protocolVersion ?? null), 40)} of MCP, which the gateway does not know`,
      );
    this.agree(revision, greeting);
  }

  /** Agrees on revision 2026-07-28 if the server speaks it. Otherwise it gives the reason. */
  private async discover(patienceMs: number, mayRetry = true): Promise<Error | undefined> {
    try {
      const found = await this.peer.request('server/discover', withEnvelope({}), {
        signal: AbortSignal.timeout(patienceMs),
        cancelsByClosing: true,
      });
      if (!hasModern(found.supportedVersions))
        return new RpcError(UNSUPPORTED_REVISION, 'It speaks other revisions.');
      this.agree(MODERN_REVISION, found);
      return undefined;
    } catch (error) {
      const { code, data } = (error instanceof HttpRefusal && error.rpcError) || {};
      // Behind a balancer, the machine that refused may be an older one than the next.
      const isWorthRetrying =
        mayRetry && code === UNSUPPORTED_REVISION && isRecord(data) && hasModern(data.supported);
      return isWorthRetrying ? this.discover(patienceMs, false) : (error as Error);
    }
  }

  private agree(revision: string, { capabilities, instructions }: JsonObject): void {
    this.isModern = revision === MODERN_REVISION;
    this.capabilities = isRecord(capabilities) ? capabilities : {};
    this.instructions = typeof instructions === 'string' ? instructions : undefined;
    this.link.setRevision?.(revision);
  }
}

/** Whether the server has heard a greeting and not liked it. */
const isRefusal = (error: unknown) =>
  error instanceof RpcError || wasTurnedAway(error) || (error instanceof HttpRefusal && error.status === 500);

const hasModern = (revisions: unknown) => Array.isArray(revisions) && revisions.includes(MODERN_REVISION);

const withEnvelope = (params: JsonObject, capabilities: JsonObject = CAPABILITIES) => ({
  ...params,
  _meta: {
    ...(isRecord(params._meta) && params._meta),
    'io.modelcontextprotocol/protocolVersion': MODERN_REVISION,
    'io.modelcontextprotocol/clientInfo': CLIENT_INFO,
    'io.modelcontextprotocol/clientCapabilities': { ...capabilities, extensions: APPS_EXTENSION },
    'io.modelcontextprotocol/logLevel': 'info',
  },
});
