// The 2025 revisions assume that one server sees all of a client's messages. Here any api may get any of
// them, so what must be remembered travels in the ids.
import { hasCode, isRecord, randomText } from '@toolgate/core';
import { cancelRequest } from './cancellation.js';
import type { McpRequestContext } from '../request-context.js';

const ASKS = { elicitation: 'elicitation/create', sampling: 'sampling/createMessage' };

/** The methods that a client with these capabilities can be asked. Backends elicit only by forms, not by URLs. */
export function answerable(capabilities: unknown): string[] {
  return Object.entries(ASKS).flatMap(([name, method]) => {
    const modes = isRecord(capabilities) && capabilities[name];
    return isRecord(modes) && ('form' in modes || !('url' in modes)) ? [method] : [];
  });
}

/**
 * Makes the session id for `initialize`. Its random part keeps two clients' request ids apart, and the rest
 * lists what the client can answer.
 */
export function newSessionId(message: unknown): string | undefined {
  if (!isRecord(message) || message.method !== 'initialize') return undefined;
  return [randomText(24), ...answerable(isRecord(message.params) && message.params.capabilities)].join('.');
}

export const answerableIn = (session: string | undefined) =>
  Object.values(ASKS).filter((method) => session?.split('.').includes(method));

export const askRequestId = (runId: string, askId: string) => `${runId}.${askId}`;

/** Handles a cancellation or an answer, which belong to a request that another api may be serving. */
export async function handleSideMessage(incoming: McpRequestContext, message: unknown): Promise<boolean> {
  if (!isRecord(message)) return false;
  const { runs, questions } = incoming.services;
  if (message.method === 'notifications/cancelled' && isRecord(message.params)) {
    await cancelRequest(incoming, message.params.requestId);
    return true;
  }
  if (message.method !== undefined || typeof message.id !== 'string') return false;
  const [runId = '', askId = ''] = message.id.split('.');
  try {
    await questions.answer(await runs.get(incoming.caller, runId), askId, message.result);
  } catch (error) {
    if (!hasCode(error, 'unknown_run')) throw error;
  }
  return true;
}
