import { All, Controller, Param, Req, Res } from '@nestjs/common';
import { MODERN_REVISION, OVER, ToolgateError } from '@toolgate/core';
import type { Request, Response } from 'express';
import { addressOf } from '../../http/address.js';
import { readJsonBody } from '../../http/body.js';
import { traceparentOf } from '../../http/request-spans.js';
import { BearerAuth } from './bearer-auth.js';
import { Listeners } from './changes/listeners.js';
import { openSessionStream } from './changes/session-stream.js';
import { acceptedBy } from './protocol/answer-format.js';
import { abilitiesOf, newSessionId } from './protocol/client.js';
import { takeSideMessages } from './protocol/legacy.js';
import { parseClientMessage } from './protocol/messages.js';
import type { serveMcp } from './server.js';
import { Services, type McpRequestContext } from './request-context.js';

@Controller()
export class McpController {
  /** Loaded on first use, so that a gateway with no MCP client pays nothing for the SDK. */
  private sdk?: Promise<{ serveMcp: typeof serveMcp }>;

  constructor(
    private readonly auth: BearerAuth,
    private readonly services: Services,
    private readonly listeners: Listeners,
  ) {}

  @All(['mcp', '-/compact/mcp', '-/sets/:set/mcp', ':backend/mcp'])
  async handle(
    @Req() request: Request,
    @Res() response: Response,
    @Param('backend') backend?: string,
  ): Promise<void> {
    const closed = new AbortController();
    response.once('close', () => closed.abort(OVER));
    const caller = await this.services.gatekeeper.at(request, await this.auth.admit(request, response));
    const body =
      request.method === 'POST' ? await readJsonBody(request, response, parseClientMessage) : undefined;
    const session = request.get('mcp-session-id');
    const incoming: McpRequestContext = {
      caller,
      door: 'mcp',
      address: addressOf(request),
      traceparent: traceparentOf(request),
      services: this.services,
      backend,
      compact: request.path.startsWith('/-/compact/'),
      isModern: (request.get('mcp-protocol-version') ?? '') >= MODERN_REVISION,
      session,
      client: abilitiesOf(body, session, acceptedBy(request).streams),
      hangUp: closed.signal,
    };
    try {
      if (backend !== undefined) this.services.catalog.backend(caller, backend);
    } catch (error) {
      if (error instanceof ToolgateError)
        await this.services.refusals.ofRequest(incoming, { backend }, error);
      throw error;
    }

    if (request.method === 'GET' && !incoming.isModern && acceptedBy(request).streams) {
      await openSessionStream(incoming, request, response, this.listeners);
      return;
    }
    const messages = [body].flat();
    const others = await takeSideMessages(incoming, messages);
    if (messages.length > 0 && others.length === 0) {
      response.status(202).end();
      return;
    }
    const opened = newSessionId(body);
    if (opened !== undefined) response.set('Mcp-Session-Id', opened);
    const sdk = await (this.sdk ??= import('./server.js'));
    await sdk.serveMcp(incoming, request, response, Array.isArray(body) ? others : body, this.listeners);
  }
}
