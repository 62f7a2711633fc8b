import { isRecord, type JsonObject, messageOf, OVER } from '@toolgate/core';
import type { Link } from './link.js';

const INTERNAL_ERROR = -32603;

/** An error of JSON-RPC: one that the server answered with, or one to answer it with. */
export class RpcError extends Error {
  constructor(
    readonly code: number,
    message: string,
    readonly data?: unknown,
  ) {
    super(message);
  }
}

/** The stream on which an answer was to come has ended without it. The request may well have run. */
export class StreamLost extends Error {
  override readonly message = 'the connection ended before the answer came';
}

export interface RequestOptions {
  signal?: AbortSignal;
  headers?: Record<string, string>;
  /** Set where closing the request's stream is what cancels it, and no notification is sent. */
  cancelsByClosing?: boolean;
}

export interface Handlers {
  /** `withdrawn` aborts if the server cancels its request. */
  request(method: string, params: JsonObject, withdrawn: AbortSignal): Promise<JsonObject>;
  notification(method: string, params: JsonObject): void;
}

/**
 * JSON-RPC with one server. The SDK's `Client` is made for an application: it rewrites or refuses the answers that do not
 * fit its schemas, and has one set of capabilities. A gateway must pass answers on as they are, for callers who differ.
 */
export class Peer {
  private readonly awaited = new Map<string, (answer: JsonObject | Error) => void>();
  private readonly serving = new Map<unknown, AbortController>();
  private count = 0;
  private ended?: Error;

  constructor(
    private readonly link: Link,
    private readonly handlers: Handlers,
  ) {
    link.onMessage = (message) => this.receive(message);
  }

  request(method: string, params: JsonObject, { signal, headers, cancelsByClosing }: RequestOptions = {}) {
    return new Promise<JsonObject>((resolve, reject) => {
      signal?.throwIfAborted();
      if (this.ended) throw this.ended;
      const id = this.count++;
      const stream = this.link.kind === 'http' ? new AbortController() : undefined;
      const settle = (answer: JsonObject | Error) => {
        this.awaited.delete(String(id));
        signal?.removeEventListener('abort', cancel);
        if (answer instanceof Error) reject(answer);
        else resolve(answer);
      };
      const cancel = () => {
        const reason = messageOf(signal?.reason);
        settle(new Error(reason));
        const told = cancelsByClosing
          ? undefined
          : this.notify('notifications/cancelled', { requestId: id, reason });
        void Promise.allSettled([told]).then(() => stream?.abort(OVER));
      };
      this.awaited.set(String(id), settle);
      signal?.addEventListener('abort', cancel);
      const options = { headers, signal: stream?.signal, onStreamEnd: () => settle(new StreamLost()) };
      this.link.send({ jsonrpc: '2.0', id, method, params }, options).catch((error: unknown) => {
        settle(error instanceof Error ? error : new Error(messageOf(error), { cause: error }));
      });
    });
  }

  notify(method: string, params?: JsonObject): Promise<void> {
    return this.link.send({ jsonrpc: '2.0', method, params });
  }

  /** Fails the requests that await an answer, and all later ones. */
  end(reason: Error): void {
    this.ended = reason;
    for (const settle of this.awaited.values()) settle(reason);
    for (const withdrawn of this.serving.values()) withdrawn.abort(OVER);
  }

  private receive(message: JsonObject): void {
    if (message.jsonrpc !== '2.0' || this.ended) return;
    const { id, method, result, error } = message;
    const params = isRecord(message.params) ? message.params : {};
    const hasId = typeof id === 'string' || typeof id === 'number';
    if (typeof method !== 'string') {
      if (hasId) this.awaited.get(String(id))?.(toAnswer(result, error));
    } else if (hasId) void this.serve(id, method, params);
    else if (method === 'notifications/cancelled') this.serving.get(params.requestId)?.abort(OVER);
    else this.handlers.notification(method, params);
  }

  private async serve(id: string | number, method: string, params: JsonObject): Promise<void> {
    const withdrawn = new AbortController();
    this.serving.set(id, withdrawn);
    const answer = await this.handlers.request(method, params, withdrawn.signal).then(
      (result) => ({ result }),
      (error: unknown) => ({
        error:
          error instanceof RpcError
            ? { code: error.code, message: error.message, data: error.data }
            : { code: INTERNAL_ERROR, message: 'The gateway could not pass this request on.' },
      }),
    );
    this.serving.delete(id);
    // If this fails, the server is gone, which its link reports.
    if (!withdrawn.signal.aborted)
      await this.link.send({ jsonrpc: '2.0', id, ...answer }).catch(() => undefined);
  }
}

function toAnswer(result: unknown, error: unknown): JsonObject | Error {
  if (isRecord(error)) {
    const code = typeof error.code === 'number' ? error.code : INTERNAL_ERROR;
    return new RpcError(
      code,
      `MCP error ${code}: ${typeof error.message === 'string' ? error.message : 'no message'}`,
      error.data,
    );
  }
  return isRecord(result) ? result : new Error('its answer has neither a result nor an error');
}
