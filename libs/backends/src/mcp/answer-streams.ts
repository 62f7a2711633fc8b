import {
  ErrorCode,
  isJSONRPCRequest,
  type JSONRPCMessage,
  type RequestId,
} from '@modelcontextprotocol/sdk/types.js';
import { LRUCache } from 'lru-cache';

/** Marks the error that stands in for an answer whose stream ended without it. */
export const STREAM_LOST = Symbol('stream lost');
/** How often the SDK tries to resume a stream. */
const RESUME_TRIES = 2;

export const isEventStream = ({ headers }: Response) =>
  headers.get('content-type')?.includes('text/event-stream') ?? false;

/**
 * The SDK waits for ever for an answer whose stream has ended, unless it can resume that stream by the id of its
 * last event. This sees when it cannot, and answers in the server's stead.
 */
export class AnswerStreams {
  /** By the id of the stream's last event. Those that had their answer just age out. */
  private readonly resumable = new LRUCache<string, { request: RequestId; failures: number }>({
    max: 10_000,
  });

  constructor(private readonly deliver: (message: JSONRPCMessage) => void) {}

  async watch(init: RequestInit | undefined, send: () => Promise<Response>): Promise<Response> {
    const resumed = this.resumable.get(new Headers(init?.headers).get('last-event-id') ?? '');
    const noteFailure = (status?: number) => {
      if (resumed && (status === 405 || ++resumed.failures >= RESUME_TRIES)) this.lose(resumed.request);
    };
    const response = await send().catch((error: unknown) => {
      noteFailure();
      throw error;
    });
    if (!response.ok) noteFailure(response.status);
    if (!response.ok || !response.body || !isEventStream(response)) return response;
    const sent: unknown = typeof init?.body === 'string' ? JSON.parse(init.body) : undefined;
    const request = isJSONRPCRequest(sent) ? sent.id : resumed?.request;
    return request === undefined ? response : new Response(this.follow(response.body, request), response);
  }

  private follow(body: ReadableStream<Uint8Array>, request: RequestId): ReadableStream<Uint8Array> {
    let lastId: string | undefined;
    let unfinishedLine = '';
    const watched = new TransformStream<Uint8Array, Uint8Array>({
      transform(chunk, controller) {
        const lines = (unfinishedLine + Buffer.from(chunk).toString('latin1')).split(/[\r\n]/);
        unfinishedLine = lines.pop()?.slice(0, 1000) ?? '';
        lastId =
          lines
            .findLast((line) => line.startsWith('id:'))
            ?.slice(3)
            .trim() ?? lastId;
        controller.enqueue(chunk);
      },
    });
    const ended = () => {
      if (lastId) this.resumable.set(lastId, { request, failures: 0 });
      else this.lose(request);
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
