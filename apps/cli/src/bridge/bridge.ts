import type { Readable, Writable } from 'node:stream';
import { asLine, canonicalJson, isRecord, type JsonObject, messageOf, OVER, parseJson } from '@toolgate/core';
import { type GatewayClient, revisionOf } from './gateway-client.js';

const PARSE_ERROR = -32700;
const INVALID_REQUEST = -32600;
const INTERNAL_ERROR = -32603;

interface Pending {
  message: JsonObject;
  stream: AbortController;
}

/** An id of any type and length, as a key. */
const keyOf = (id: unknown) => canonicalJson(id ?? null);
const isRequest = (message: JsonObject) => 'id' in message && !('result' in message || 'error' in message);

/** Serves MCP on standard input and output, in any revision, by passing it to a gateway. Every request gets an answer. */
export class Bridge {
  private readonly pending = new Map<string, Pending>();
  private readonly posts = new Set<Promise<void>>();

  constructor(
    private readonly gateway: GatewayClient,
    private readonly output: Writable,
  ) {}

  /** Resolves when the input has ended, and what was asked before that has been answered. */
  async serve(input: Readable): Promise<void> {
    const ended = new AbortController();
    let listening: Promise<void> | undefined;
    for await (const bytes of linesOf(input)) {
      const line = bytes.toString();
      const message = this.read(line);
      if (message === undefined || this.cancelsByClosing(message)) continue;
      const post = this.post(bytes, message).finally(() => this.posts.delete(post));
      this.posts.add(post);
      // What follows needs the session, even from a script that does not wait for it.
      if (!isRecord(message) || message.method !== 'initialize') continue;
      await post;
      if (this.gateway.revision !== undefined)
        listening ??= this.gateway.listen(ended.signal, (text) => this.output.write(asLine(text)));
    }
    ended.abort(OVER);
    for (const [key, { message }] of this.pending)
      if (message.method === 'subscriptions/listen') this.drop(key);
    await Promise.all([...this.posts, listening]);
  }

  private read(line: string): JsonObject | unknown[] | undefined {
    if (line.trim() === '') return undefined;
    try {
      const message = parseJson(line);
      if (isRecord(message) || (Array.isArray(message) && message.length > 0)) return message;
      this.fail(null, { code: INVALID_REQUEST, message: 'A message must be a JSON object.' });
    } catch {
      this.fail(null, {
        code: PARSE_ERROR,
        message: 'This line is not JSON. Send each message as JSON on one line.',
      });
    }
    return undefined;
  }

  /** Over HTTP, revision 2026-07-28 cancels a request by closing its stream. */
  private cancelsByClosing(message: JsonObject | unknown[]): boolean {
    if (!isRecord(message) || message.method !== 'notifications/cancelled' || !isRecord(message.params))
      return false;
    const key = keyOf(message.params.requestId);
    const isModern = revisionOf(this.pending.get(key)?.message ?? message) !== undefined;
    if (isModern) this.drop(key);
    // A cancelled request is owed no answer.
    else this.pending.delete(key);
    return isModern;
  }

  private drop(key: string): void {
    this.pending.get(key)?.stream.abort(OVER);
    this.pending.delete(key);
  }

  private async post(line: Buffer, sent: JsonObject | unknown[]): Promise<void> {
    const stream = new AbortController();
    const requests = [sent].flat().filter(isRecord).filter(isRequest);
    for (const message of requests) this.pending.set(keyOf(message.id), { message, stream });
    let error: unknown = {
      code: INTERNAL_ERROR,
      message:
        'The connection to the gateway ended before the answer came. If this was a call, look for it with list_runs before you make it again.',
    };
    await this.gateway
      .post(line, isRecord(sent) ? sent : {}, stream.signal, (text) => {
        error = this.receive(text, requests.length > 0) ?? error;
      })
      .catch((failure: unknown) => (error = { code: INTERNAL_ERROR, message: messageOf(failure) }));
    for (const { id } of requests) {
      if (this.pending.get(keyOf(id))?.stream !== stream) continue;
      this.pending.delete(keyOf(id));
      this.fail(id, error);
    }
  }

  /** Passes a message on to the client. An error that names no request is returned instead, if there are requests to give it to. */
  private receive(text: string, hasRequests: boolean): unknown {
    for (const { id = null, method, result, error } of [parseJson(text)].flat().filter(isRecord)) {
      if (method !== undefined) continue;
      if (id === null && hasRequests) return error;
      if (isRecord(result) && this.pending.get(keyOf(id))?.message.method === 'initialize')
        this.gateway.revision = String(result.protocolVersion);
      this.pending.delete(keyOf(id));
    }
    this.output.write(asLine(text));
    return undefined;
  }

  private fail(id: unknown, error: unknown): void {
    this.output.write(asLine(JSON.stringify({ jsonrpc: '2.0', id, error })));
  }
}

/** The lines stay bytes, so that one which is not UTF-8 reaches the gateway as it is, and is refused there. */
async function* linesOf(input: Readable): AsyncGenerator<Buffer> {
  let pieces: Buffer[] = [];
  for await (let chunk of input as AsyncIterable<Buffer>) {
    for (let end; (end = chunk.indexOf('\n')) >= 0; chunk = chunk.subarray(end + 1)) {
      yield Buffer.concat([...pieces, chunk.subarray(0, end)]);
      pieces = [];
    }
    pieces.push(chunk);
  }
  yield Buffer.concat(pieces);
}
