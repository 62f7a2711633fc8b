import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import { OVER, ToolgateError } from '@toolgate/core';
import type { Request, Response } from 'express';
import { addressOf } from '../address.js';
import { bearerOf, Gatekeeper } from './gatekeeper.js';
import { traceparentOf } from '../request-spans.js';
import { formatOf } from '../answers/format.js';
import { queryOf } from '../parameters.js';
import { refuseUnattended } from './unattended.js';
import { requestContexts } from '../request-context.js';

/** Admits a request by the ticket or the link in its path, or else by its token. */
@Injectable()
export class TokenGuard implements CanActivate {
  constructor(private readonly gatekeeper: Gatekeeper) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const request = context.switchToHttp().getRequest<Request>();
    const response = context.switchToHttp().getResponse<Response>();
    const closed = new AbortController();
    response.once('close', () => closed.abort(OVER));
    const query = queryOf(request);
    const address = addressOf(request);
    const admitted = await this.admit(request, query, address);
    const caller = await this.gatekeeper.at(request, admitted.caller);

    refuseUnattended(request);
    if (request.method === 'HEAD') {
      // Some fetchers probe with HEAD and give up on anything but 200. No handler is reached.
      response.end();
      return false;
    }
    requestContexts.set(request, {
      door: 'url',
      ...admitted,
      caller,
      traceparent: traceparentOf(request),
      hangUp: closed.signal,
      address,
      request,
      response,
      query,
      format: formatOf(request, query),
    });
    return true;
  }

  private async admit(request: Request, query: URLSearchParams, address: string) {
    const { ticket, link } = request.params;
    if (typeof ticket === 'string') return this.gatekeeper.byTicket(ticket, address);
    if (typeof link === 'string') return { door: 'link', ...(await this.gatekeeper.byLink(link)) };
    return { caller: await this.gatekeeper.byToken(tokenOf(request, query), address) };
  }
}

function tokenOf(request: Request, query: URLSearchParams): string {
  const token = bearerOf(request) ?? query.get('token');
  if (token) return token;
  throw new ToolgateError(
    'unauthorized',
    'This request has no token. Add token=YOUR_TOKEN to the query, or send the header "Authorization: Bearer YOUR_TOKEN". People sign in at /-/console.',
  );
}
