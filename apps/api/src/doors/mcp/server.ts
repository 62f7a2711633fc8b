import { toNodeHandler } from '@modelcontextprotocol/node';
import { createMcpHandler, McpServer } from '@modelcontextprotocol/server';
import { isRecord, messageOf } from '@toolgate/core';
import type { Request, Response } from 'express';
import { offerPrompts } from './content/prompts.js';
import { offerResources } from './content/resources.js';
import { tasksFor } from './tools/tasks.js';
import { offerTools } from './tools/tools.js';
import type { McpRequestContext } from './request-context.js';

const INSTRUCTIONS =
  'These tools run on the team\'s own server. A slow call answers "still running" with a run id: then fetch its result with get_run, and do not make the call again.';

/** No stream stays open on which a change could be announced. */
const fixed = { listChanged: false };

/** Answers one request, in revision 2026-07-28 or a 2025 one, with a server made for it alone. */
export async function serveMcp(
  incoming: McpRequestContext,
  request: Request,
  response: Response,
  body: unknown,
): Promise<void> {
  const { version, context } = incoming.services.options;
  const onerror = (error: unknown) => context.log.debug({ reason: messageOf(error) }, 'MCP request refused');
  // Setting handlers up is a good part of a call's cost, so a call gets only its own.
  const isCall = isRecord(body) && body.method === 'tools/call';
  const handler = createMcpHandler(
    () => {
      const tasks = tasksFor(incoming);
      const mcp = new McpServer(
        { name: 'toolgate', version },
        {
          instructions: INSTRUCTIONS,
          extensions: isCall && !incoming.isModern ? [] : [tasks],
          capabilities: {
            tools: fixed,
            logging: {},
            ...(!isCall && { resources: fixed, prompts: fixed, completions: {} }),
          },
        },
      );
      // A proxy has no fixed tools to register, so it sets the handlers itself.
      const { server } = mcp;
      offerTools(server, incoming, tasks);
      if (!isCall) for (const offer of [offerResources, offerPrompts]) offer(server, incoming);
      return mcp;
    },
    { onerror },
  );
  await toNodeHandler(handler, { onerror })(request, response, body);
}
