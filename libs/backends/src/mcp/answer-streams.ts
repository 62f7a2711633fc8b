import {
  CancelledNotificationSchema,
  ErrorCode,
  isJSONRPCErrorResponse,
  isJSONRPCRequest,
  type JSONRPCMessage,
  type RequestId,
} from '@modelcontextprotocol/sdk/types.js';
import { createParser } from 'eventsource-parser';
import { LRUCache } from 'lru-cache';

/** Marks the error that stands in for an answer whose stream ended without it. */
export const STREAM_LOST = Symbol('stream lost');
/** How often the SDK tries to resume a stream. */
const RESUME_TRIES = 2;
/** Requests that had their answer just age out. */
const REMEMBERED = { max: 10_000 };

export const isEventStream = ({ headers }: Response) =>
  headers.get('content-type')?.includes('text/event-stream') ?? false;

interface AwaitedAnswer {
  id: RequestId;
  /** Aborts when it is cancelled, or has an error for its answer. */
  over: AbortController;
  failedResumes: number;
}

/**
 * Ties each event stream to the request whose answer it carries, which the SDK does not. By itself the SDK waits for
 * ever on a stream that it cannot resume, and keeps up the stream of a request that was cancelled or has failed.
 */
export class AnswerStreams {
  private readonly byRequest = new LRUCache<RequestId, AwaitedAnswer>(REMEMBERED);
  private readonly byLastEvent = new LRUCache<string, AwaitedAnswer>(REMEMBERED);

  constructor(private readonly deliver: (message: JSONRPCMessage) => void) {}

  async watch(init: RequestInit, send: (init: RequestInit) => Promise<Response>): Promise<Response> {
    const sent: unknown = typeof init.body === 'string' ? JSON.parse(init.body) : undefined;
    const lastEvent = new Headers(init.headers).get('last-event-id') ?? undefined;
    const awaited = isJSONRPCRequest(sent) ? this.expect(sent.id) : this.byLastEvent.get(lastEvent ?? '');
    if (!awaited) return send(init).finally(() => this.noteCancellation(sent));
    // The one answer at which the SDK gives up quietly.
    if (awaited.over.signal.aborted) return new Response(null, { status: 405 });

    const noteFailure = (status?: number) => {
      if (lastEvent !== undefined && (status === 405 || ++awaited.failedResumes >= RESUME_TRIES))
        this.lose(awaited.id);
    };
    const signal = AbortSignal.any([awaited.over.signal, ...(init.signal ? [init.signal] : [])]);
    const response = await send({ ...init, signal }).catch((error: unknown) => {
      noteFailure();
      throw error;
    });
    if (!response.ok) noteFailure(response.status);
    if (!response.ok || !response.body || !isEventStream(response)) return response;
    awaited.failedResumes = 0;
    return new Response(this.follow(response.body, awaited, lastEvent), response);
  }

  private expect(id: RequestId): AwaitedAnswer {
    const awaited = { id, over: new AbortController(), failedResumes: 0 };
    this.byRequest.set(id, awaited);
    return awaited;
  }

  private noteCancellation(sent: unknown): void {
    const id = CancelledNotificationSchema.safeParse(sent).data?.params.requestId;
    if (id !== undefined) this.byRequest.get(id)?.over.abort();
  }

  private follow(body: ReadableStream<Uint8Array>, awaited: AwaitedAnswer, resumedFrom: string | undefined) {
    let lastId = resumedFrom;
    let hasFailed = false;
    const decoder = new TextDecoder();
    const parser = createParser({
      onEvent: ({ id, data }) => {
        if (id) lastId = id;
        hasFailed ||= isError(data);
      },
    });
    const watched = new TransformStream<Uint8Array, Uint8Array>({
      start(controller) {
        // The SDK forgets where it resumed, and would lose its place if this stream brought no event.
        if (resumedFrom !== undefined) controller.enqueue(Buffer.from(`id: ${resumedFrom}\ndata:\n\n`));
      },
      transform(chunk, controller) {
        parser.feed(decoder.decode(chunk, { stream: true }));
        controller.enqueue(chunk);
      },
    });
    const ended = () => {
      if (hasFailed) awaited.over.abort();
      if (lastId === undefined) this.lose(awaited.id);
      else this.byLastEvent.set(lastId, awaited);
    };
    body.pipeTo(watched.writable).then(ended, ended);
    return watched.readable;
  }

  /** By the next turn of the event loop the SDK has read any real answer, and then ignores this one. */
  private lose(id: RequestId): void {
    const error = {
      code: ErrorCode.ConnectionClosed,
      message: 'the connection ended before the answer came',
      data: STREAM_LOST,
    };
    setImmediate(() => this.deliver({ jsonrpc: '2.0', id, error }));
  }
}

function isError(data: string): boolean {
  try {
    return data.includes('"error"') && isJSONRPCErrorResponse(JSON.parse(data));
  } catch {
    return false;
  }
}
