import { createParamDecorator, type ExecutionContext } from '@nestjs/common';
import type { Link, Ticket } from '@toolgate/access';
import type { Origin } from '@toolgate/runs';
import type { Request, Response } from 'express';
import type { Format } from './pages/format.js';

/** One authenticated request to the URL door. */
export interface Visit extends Origin {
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

export const visits = new WeakMap<Request, Visit>();

/** Gives a handler the visit that the guard admitted. */
export const Visiting = createParamDecorator((_: unknown, context: ExecutionContext) =>
  visits.get(context.switchToHttp().getRequest<Request>()),
);
