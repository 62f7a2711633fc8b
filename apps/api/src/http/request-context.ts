import { createParamDecorator, type ExecutionContext } from '@nestjs/common';
import type { Link, Ticket } from '@toolgate/access';
import type { Origin } from '@toolgate/runs';
import type { Request, Response } from 'express';
import type { Format } from './answers/format.js';

/** One request that `TokenGuard` has admitted. */
export interface RequestContext extends Origin {
  request: Request;
  response: Response;
  query: URLSearchParams;
  format: Format;
  /** Aborts when the response closes, be it sent or not. */
  hangUp: AbortSignal;
  /** Set when a ticket, not a token, let it in. */
  ticket?: Ticket;
  /** Set when a link did. */
  link?: Link;
}

export const requestContexts = new WeakMap<Request, RequestContext>();

/** Gives a handler the request that the guard admitted. */
export const Admitted = createParamDecorator((_: unknown, context: ExecutionContext) =>
  requestContexts.get(context.switchToHttp().getRequest<Request>()),
);
