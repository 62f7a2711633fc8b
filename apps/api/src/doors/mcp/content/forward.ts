import { type InputRequiredResult, ProtocolError, ProtocolErrorCode } from '@modelcontextprotocol/server';
import type { ReadMethod } from '@toolgate/catalog';
import {
  fromRunError,
  hasEnded,
  isRecord,
  type JsonObject,
  resultText,
  type Run,
  without,
} from '@toolgate/core';
import { endRequest } from '../protocol/cancellation.js';
import { type Exchange, followRun } from '../protocol/follow-run.js';
import { inputRequired, requestInput, resume, throwIfClientMustAct } from '../protocol/input.js';
import { sanitizeAnswer } from '../protocol/sanitize.js';

/** A backend's codes for what it does not have: the method, the resource (until 2026), or another name. */
const NOT_FOUND: unknown[] = [-32601, -32002, -32602];
const LEAST_TIMEOUT_S = 30;

export const NO_COMPLETIONS = { completion: { values: [] } };

/** Reading a resource or a prompt is a run like a tool's call, but it has no "still running". */
export async function forward(
  exchange: Exchange,
  backend: string,
  method: ReadMethod,
  params: JsonObject,
): Promise<JsonObject | InputRequiredResult> {
  const { incoming } = exchange;
  const { calls, options } = incoming.services;
  const { server, backends } = options.context.config.current;
  const canAnswer = method === 'completion/complete' ? [] : incoming.client.canAnswer;
  // A person may be asked a question, which takes as long as in a tool's call.
  const timeoutS = Math.max(
    server.waitS,
    LEAST_TIMEOUT_S,
    canAnswer.length > 0 ? (backends.get(backend)?.defaultTimeoutS ?? 0) : 0,
  );
  const read = () => ({
    ...requestInput(exchange),
    canAnswer,
    timeoutS,
    arguments: without(params, (key) => key === '_meta'),
  });

  const subject = JSON.stringify([backend, method, params.name ?? params.uri]);
  const resumed = await resume(exchange, subject);
  const submission = resumed
    ? { run: resumed.run, fresh: false }
    : await calls.submit(incoming, { backend, tool: method, isMethod: true, read });
  const followed = await followRun(exchange, submission, timeoutS, resumed?.since);
  await endRequest(incoming, followed.run);
  if (followed.questions.length > 0) return inputRequired(exchange, subject, followed);
  throwIfClientMustAct(exchange, followed.run);
  return answerOf(followed.run, params.uri);
}

function answerOf(run: Run, uri: unknown): JsonObject {
  if (!hasEnded(run) || !run.result)
    throw fromRunError(run.error ?? { code: 'timed_out', message: `${run.backend} did not answer in time.` });
  const answer = isRecord(run.result.structuredContent) ? run.result.structuredContent : {};
  if (!run.result.isError) return sanitizeAnswer(answer);
  // The door offers completions for every backend, and one without them has nothing to suggest.
  if (run.tool === 'completion/complete' && answer.code === ProtocolErrorCode.MethodNotFound)
    return NO_COMPLETIONS;
  // Its other codes would speak of the client's connection to the gateway.
  throw NOT_FOUND.includes(answer.code)
    ? new ProtocolError(
        ProtocolErrorCode.InvalidParams,
        resultText(run.result),
        uri === undefined ? undefined : { uri },
      )
    : new ProtocolError(ProtocolErrorCode.InternalError, resultText(run.result));
}
