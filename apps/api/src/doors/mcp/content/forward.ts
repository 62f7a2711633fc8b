import { isSpecType, ProtocolError, ProtocolErrorCode } from '@modelcontextprotocol/server';
import { hasEnded, isRecord, type JsonObject, resultText, ToolgateError } from '@toolgate/core';
import type { ListMethod, ReadMethod } from '@toolgate/catalog';
import { cancelIfHungUp, referenceOf } from '../protocol/cancellation.js';
import { withoutProtocolFields } from '../protocol/sanitize.js';
import type { McpRequestContext } from '../request-context.js';

/** A client refuses a whole list for one entry that breaks MCP's schema. */
const IS_SOUND = {
  'resources/list': isSpecType.Resource,
  'resources/templates/list': isSpecType.ResourceTemplate,
  'prompts/list': isSpecType.Prompt,
};

/** A backend's codes for what it does not have: the method, the resource (until 2026), or another name. */
const NOT_FOUND: unknown[] = [-32601, -32002, -32602];

export const NO_COMPLETIONS = { completion: { values: [] } };

/** What the backends at this URL offer, each entry with the name of its backend. A broken one offers nothing. */
export async function listAll(
  incoming: McpRequestContext,
  method: ListMethod,
  { fresh = true } = {},
): Promise<[backend: string, entry: JsonObject][]> {
  const { catalog } = incoming.services;
  const backends = catalog
    .backends(incoming.caller)
    .filter(({ name }) => name === (incoming.backend ?? name));
  const lists = await Promise.all(
    backends.map(async (backend) =>
      (await catalog.offers(incoming, backend, method, { fresh })).map((entry): [string, JsonObject] => [
        backend.name,
        entry,
      ]),
    ),
  );
  return lists.flat().filter(([, entry]) => IS_SOUND[method](entry));
}

/** Reading a resource or a prompt is a run like a tool's call. It has no "still running", so it gets `wait_s` in all. */
export async function forward(
  incoming: McpRequestContext,
  requestId: unknown,
  backend: string,
  method: ReadMethod,
  params: JsonObject,
): Promise<JsonObject> {
  const { calls, waiters, options } = incoming.services;
  const timeoutS = Math.max(options.context.config.current.server.waitS, 30);
  const read = () => ({
    arguments: { ...params, _meta: undefined },
    timeoutS,
    reference: referenceOf(incoming, requestId),
  });
  const submission = await calls.submit(incoming, {
    backend,
    tool: method,
    isMethod: true,
    read,
  });
  const run = await waiters.wait(submission.run, timeoutS, { fresh: true, signal: incoming.hangUp });
  await cancelIfHungUp(incoming, run);
  if (!hasEnded(run) || !run.result)
    throw new ToolgateError(
      run.error?.code ?? 'timed_out',
      run.error?.message ?? `${backend} did not answer in time.`,
    );
  const answer = isRecord(run.result.structuredContent) ? run.result.structuredContent : {};
  if (!run.result.isError) return withoutProtocolFields(answer);
  // The door offers completions for every backend, and one without them has nothing to suggest.
  if (method === 'completion/complete' && answer.code === ProtocolErrorCode.MethodNotFound)
    return NO_COMPLETIONS;
  // Its other codes would speak of the client's connection to the gateway.
  throw new ProtocolError(
    NOT_FOUND.includes(answer.code) ? ProtocolErrorCode.InvalidParams : ProtocolErrorCode.InternalError,
    resultText(run.result),
  );
}
