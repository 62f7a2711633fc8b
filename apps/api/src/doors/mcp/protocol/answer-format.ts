// MCP has a client accept both JSON and an event stream, and the SDK refuses one that does not. Scripts often name one, or neither.
import { createParser } from 'eventsource-parser';
import type { Request } from 'express';
import { hasLongIds, restoreLongIds } from './messages.js';

export const BOTH_FORMATS = 'application/json, text/event-stream';

export interface Accepted {
  json: boolean;
  streams: boolean;
}

/** A stream goes only to a client that names it. */
export function acceptedBy(request: Request): Accepted {
  const streams = request.accepts().some((type) => /^text\/(event-stream|\*)$/i.test(type));
  return { streams, json: !streams || request.accepts('application/json') !== false };
}

/** The SDK's answer to `body`, in a format that the client accepts. */
export async function inAcceptedFormat(
  answer: Response,
  accepted: Accepted,
  body: unknown,
): Promise<Response> {
  const response =
    hasLongIds(body) && answer.body ? new Response(answer.body.pipeThrough(restoringIds()), answer) : answer;
  if (response.status !== 200 || !response.body) return response;
  const isStream = response.headers.get('content-type')?.includes('text/event-stream') ?? false;
  if (isStream ? accepted.streams : accepted.json) return response;
  const text = await response.text();
  if (!isStream)
    return new Response(`event: message\ndata: ${text}\n\n`, {
      headers: { 'content-type': 'text/event-stream' },
    });

  // They stay text, so that no number is read and written again.
  const answers: string[] = [];
  createParser({
    onEvent: ({ data }) => data !== '' && !('method' in JSON.parse(data)) && answers.push(data),
  }).feed(text);
  return new Response(Array.isArray(body) ? `[${answers.join()}]` : answers[0], {
    headers: { 'content-type': 'application/json' },
  });
}

/** The SDK writes each message as one chunk. */
const restoringIds = () =>
  new TransformStream<Uint8Array, Uint8Array>({
    transform: (chunk, controller) =>
      controller.enqueue(Buffer.from(restoreLongIds(Buffer.from(chunk).toString()))),
  });
