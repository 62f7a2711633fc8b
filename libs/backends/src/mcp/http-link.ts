/* eslint-disable @typescript-eslint/no-deprecated -- many servers still speak only SSE */
import { SSEClientTransport, SseError } from '@modelcontextprotocol/sdk/client/sse.js';
import {
  StreamableHTTPClientTransport,
  StreamableHTTPError,
} from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import type { FetchLike } from '@modelcontextprotocol/sdk/shared/transport.js';
import { endsWithin, type HttpLaunch } from '@toolgate/core';
import { MAX_MESSAGE_BYTES, MESSAGE_TOO_LONG } from '../backend.js';
import { AnswerStreams, isEventStream } from './answer-streams.js';
import type { Link } from './link.js';

const GOODBYE_MS = 1000;

/** The links to try, in order. */
export function httpLinks(launch: HttpLaunch): Link[] {
  const kinds = launch.transport === 'auto' ? (['http', 'sse'] as const) : [launch.transport];
  return kinds.map((kind) => new HttpLink(launch, kind));
}

/** Whether the server turned the request away at the door, so that it certainly did not run. */
export function wasTurnedAway(error: unknown): boolean {
  return error instanceof StreamableHTTPError && [400, 404, 405].includes(error.code ?? 0);
}

class HttpLink implements Link {
  onBroken?: (what: string) => void;
  onDoubt?: () => void;
  readonly transport: StreamableHTTPClientTransport | SSEClientTransport;

  constructor(launch: HttpLaunch, kind: 'http' | 'sse') {
    const url = new URL(launch.url);
    const headers = new Headers(launch.headers);
    if (url.username || url.password) {
      headers.set(
        'Authorization',
        `Basic ${Buffer.from(decodeURIComponent(`${url.username}:${url.password}`)).toString('base64')}`,
      );
      url.username = url.password = '';
    }
    const options = { requestInit: { headers }, fetch: this.fetch };
    this.transport =
      kind === 'http'
        ? new StreamableHTTPClientTransport(url, options)
        : new SSEClientTransport(url, options);
    this.transport.onerror = (error) => {
      // An SSE session lives and dies with its stream.
      if (error instanceof SseError) this.onBroken?.(`closed the connection (${error.message})`);
      // Streamable HTTP outlives a stream, so it first gets its tries at resuming.
      else if (error.message.startsWith('Maximum reconnection attempts')) this.onDoubt?.();
    };
  }

  explain(what: string): string {
    return `${what}. Try again; if it goes on, the gateway's admin must check the server, and its url and headers.`;
  }

  async close(): Promise<void> {
    if (this.transport instanceof StreamableHTTPClientTransport)
      await endsWithin(GOODBYE_MS, this.transport.terminateSession());
    await this.transport.close();
  }

  private readonly answers = new AnswerStreams((message) => this.transport.onmessage?.(message));

  private readonly fetch: FetchLike = (url, init = {}) =>
    this.answers.watch(init, async (watched) => {
      const response = await (await patientFetch())(url, watched);
      return bounded(response, isEventStream(response), () => this.onBroken?.(MESSAGE_TOO_LONG));
    });
}

/** Breaks off a body, or one event of a stream, that is longer than a message may be. */
function bounded(response: Response, isStream: boolean, tooLong: () => void): Response {
  if (!response.body) return response;
  let length = 0;
  let tail = '';
  const counter = new TransformStream<Uint8Array, Uint8Array>({
    transform(chunk, controller) {
      const text = isStream ? tail + Buffer.from(chunk).toString('latin1') : '';
      tail = text.slice(-2);
      // A blank line ends an event.
      length = /\n\r?\n|\r\r/.test(text) ? 0 : length + chunk.length;
      if (length <= MAX_MESSAGE_BYTES) {
        controller.enqueue(chunk);
        return;
      }
      tooLong();
      controller.error(new Error(MESSAGE_TOO_LONG));
    },
  });
  return new Response(response.body.pipeThrough(counter), response);
}

let loading: Promise<FetchLike> | undefined;

/** Node's own fetch gives up after 300 s of silence, and a tool may work for longer. */
function patientFetch(): Promise<FetchLike> {
  return (loading ??= import('undici').then(({ Agent, fetch }) => {
    const dispatcher = new Agent({ headersTimeout: 0, bodyTimeout: 0 });
    return (url, init) =>
      fetch(url, { ...(init as object), dispatcher }) as Promise<unknown> as Promise<Response>;
  }));
}
