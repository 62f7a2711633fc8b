import { All, Controller, Param, Req, Res } from '@nestjs/common';
import { OVER, ToolgateError } from '@toolgate/core';
import type { Request, Response } from 'express';
import { addressOf } from '../../http/address.js';
import { readJsonBody } from '../../http/body.js';
import { traceparentOf } from '../../http/request-spans.js';
import { BearerAuth } from './bearer-auth.js';
import { newSessionId, handleSideMessage } from './protocol/legacy.js';
import type { serveMcp } from './server.js';
import { Services, type McpRequestContext } from './request-context.js';

@Controller()
export class McpController {
  /** Loaded on first use, so that a gateway with no MCP client pays nothing for the SDK. */
  private sdk?: Promise<{ serveMcp: typeof serveMcp }>;

  constructor(
    private readonly auth: BearerAuth,
    private readonly services: Services,
  ) {}

  @All(['mcp', '-/compact/mcp', ':backend/mcp'])
  async handle(
    @Req() request: Request,
    @Res() response: Response,
    @Param('backend') backend?: string,
  ): Promise<void> {
    const closed = new AbortController();
    response.once('close', () => closed.abort(OVER));
    const caller = await this.auth.admit(request, response);
    const incoming: McpRequestContext = {
      caller,
      door: 'mcp',
      address: addressOf(request),
      traceparent: traceparentOf(request),
      services: this.services,
      backend,
      compact: request.path.startsWith('/-/compact/'),
      isModern: (request.get('mcp-protocol-version') ?? '') >= '2026-07-28',
      session: request.get('mcp-session-id'),
      hangUp: closed.signal,
    };
    try {
      if (backend !== undefined) this.services.catalog.backend(caller, backend);
    } catch (error) {
      if (error instanceof ToolgateError)
        await this.services.refusals.ofRequest(incoming, { backend }, error);
      throw error;
    }

    const body = request.method === 'POST' ? await readJsonBody(request, response) : undefined;
    if (await handleSideMessage(incoming, body)) {
      response.status(202).end();
      return;
    }
    const session = newSessionId(body);
    if (session !== undefined) response.set('Mcp-Session-Id', session);
    const sdk = await (this.sdk ??= import('./server.js'));
    await sdk.serveMcp(incoming, request, response, body);
  }
}
