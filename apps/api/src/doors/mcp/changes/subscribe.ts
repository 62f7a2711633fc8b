import type { createMcpHandler } from '@modelcontextprotocol/server';
import { isRecord, type JsonObject, randomText, ToolgateError } from '@toolgate/core';
import { locateResource } from '../content/resource-owners.js';
import { guarded, type Server } from '../protocol/sdk.js';
import type { McpRequestContext } from '../request-context.js';
import type { Listeners } from './listeners.js';
import { sessionKey } from './session-stream.js';

const MOST_IN_ONE_REQUEST = 100;

async function subscribe(incoming: McpRequestContext, key: string, asked: string): Promise<void> {
  const { catalog, subscriptions } = incoming.services;
  const { backend, uri } = await locateResource(incoming, asked);
  await subscriptions.add(incoming, key, catalog.backend(incoming.caller, backend), { uri, asked });
}

/** For a 2025 client. */
export function offerSubscriptions(server: Server, incoming: McpRequestContext): void {
  server.setRequestHandler('resources/subscribe', ({ params }) =>
    guarded(incoming, () => subscribe(incoming, sessionKey(incoming), params.uri).then(() => ({}))),
  );
  server.setRequestHandler('resources/unsubscribe', ({ params }) =>
    guarded(incoming, () =>
      incoming.services.subscriptions.remove(incoming, sessionKey(incoming), params.uri).then(() => ({})),
    ),
  );
}

/**
 * A 2026 client names all that it wants to hear of in one request, which stays open. This gives that request with only the
 * resources that could be subscribed to, which is what the SDK then acknowledges.
 */
export async function prepareListening(
  incoming: McpRequestContext,
  message: JsonObject,
  handler: ReturnType<typeof createMcpHandler>,
  listeners: Listeners,
): Promise<JsonObject> {
  const { params } = message;
  if (!isRecord(params) || !isRecord(params.notifications)) return message;
  const key = randomText(24);
  const { notify } = handler;
  await listeners.add({
    incoming,
    key,
    listChanged: (list) => notify[`${list}Changed`](),
    resourceChanged: (uri) => notify.resourceUpdated(uri),
    end: () => void handler.close(),
  });
  const wanted = params.notifications.resourceSubscriptions;
  if (!Array.isArray(wanted)) return message;

  // Should this fail, the subscriptions expire by themselves.
  const unsubscribe = () => void incoming.services.subscriptions.remove(incoming, key).catch(() => undefined);
  incoming.hangUp.addEventListener('abort', unsubscribe);
  const resourceSubscriptions = [];
  for (const uri of wanted.filter((each) => typeof each === 'string').slice(0, MOST_IN_ONE_REQUEST)) {
    if (incoming.hangUp.aborted) break;
    try {
      await subscribe(incoming, key, uri);
      resourceSubscriptions.push(uri);
    } catch (error) {
      if (!(error instanceof ToolgateError)) throw error;
    }
  }
  return {
    ...message,
    params: { ...params, notifications: { ...params.notifications, resourceSubscriptions } },
  };
}
