import { toNodeHandler } from '@modelcontextprotocol/node';
import { createMcpHandler, McpServer } from '@modelcontextprotocol/server';
import { APPS_EXTENSION, isRecord, messageOf } from '@toolgate/core';
import type { Request, Response as NodeResponse } from 'express';
import type { Listeners } from './changes/listeners.js';
import { offerSubscriptions, prepareListening } from './changes/subscribe.js';
import { instructionsFor } from './instructions.js';
import { acceptedBy, BOTH_FORMATS, inAcceptedFormat } from './protocol/answer-format.js';
import { refuseMalformed } from './protocol/request-errors.js';
import { offerPrompts } from './content/prompts.js';
import { offerResources } from './content/resources.js';
import { tasksFor } from './tools/tasks.js';
import { offerTools } from './tools/tools.js';
import type { McpRequestContext } from './request-context.js';

const announced = { listChanged: true };

/** Answers one request, in revision 2026-07-28 or a 2025 one, with a server made for it alone. */
export async function serveMcp(
  incoming: McpRequestContext,
  request: Request,
  response: NodeResponse,
  body: unknown,
  listeners: Listeners,
): Promise<void> {
  const { version, context } = incoming.services.options;
  const onerror = (error: unknown) => context.log.debug({ reason: messageOf(error) }, 'MCP request refused');
  // Setting handlers up is a good part of a call's cost, so a call gets only its own.
  const method = isRecord(body) ? body.method : undefined;
  const isCall = method === 'tools/call';
  const isGreeting = method === 'initialize' || method === 'server/discover';
  const handler = createMcpHandler(
    async () => {
      const tasks = tasksFor(incoming);
      const mcp = new McpServer(
        { name: 'toolgate', version },
        {
          instructions: isGreeting ? await instructionsFor(incoming) : undefined,
          extensions: isCall && !incoming.isModern ? [] : [tasks],
          capabilities: {
            tools: announced,
            logging: {},
            ...(!isCall && {
              resources: { ...announced, subscribe: true },
              prompts: announced,
              completions: {},
              extensions: APPS_EXTENSION,
            }),
          },
        },
      );
      // A proxy has no fixed tools to register, so it sets the handlers itself.
      const { server } = mcp;
      offerTools(server, incoming, tasks);
      if (!isCall)
        for (const offer of [offerResources, offerPrompts, offerSubscriptions]) offer(server, incoming);
      return mcp;
    },
    { onerror },
  );
  const message =
    isRecord(body) && method === 'subscriptions/listen' && incoming.isModern
      ? await prepareListening(incoming, body, handler, listeners)
      : body;
  const accepted = method === 'subscriptions/listen' ? { json: true, streams: true } : acceptedBy(request);
  request.headers.accept = BOTH_FORMATS;
  const fetch: typeof handler.fetch = async (...args) => {
    const refusal = refuseMalformed(body, incoming.isModern);
    return inAcceptedFormat(refusal ? Response.json(refusal) : await handler.fetch(...args), accepted, body);
  };
  await toNodeHandler({ fetch }, { onerror })(request, response, message);
}
