import { Injectable } from '@nestjs/common';
import { Tickets } from '@toolgate/access';
import { hasEnded, type Run, runPageUrl, ticketUrl, type Tool } from '@toolgate/core';
import { ApiOptions } from '../options.js';
import { exampleQuery } from './arguments/index.js';
import type { Visit } from './visit.js';

export const TOKEN_PLACEHOLDER = 'YOUR_TOKEN';

/** Every URL that the door gives out. None is built from the request's Host, which the caller controls. */
@Injectable()
export class Urls {
  constructor(
    private readonly options: ApiOptions,
    private readonly tickets: Tickets,
  ) {}

  /** A URL that reads this run, and holds no token. */
  run(visit: Visit, run: Run): string {
    // A ticket for a run that has ended must not be a way to ever newer tickets.
    const expires = hasEnded(run) ? visit.ticket?.expires : undefined;
    return ticketUrl(this.options.publicUrl, this.tickets.issue(run.id, visit.caller.token.id, expires));
  }

  /** Where a person approves the run. It holds no secret: they must sign in. */
  approval(run: Run): string {
    return runPageUrl(this.options.publicUrl, run.id);
  }

  route(segments: string[], token = TOKEN_PLACEHOLDER, query = ''): string {
    const path = segments.map((segment) => encodeURIComponent(Buffer.from(segment).toString())).join('/');
    return `${this.options.publicUrl}/${path}?${query && `${query}&`}token=${encodeURIComponent(token)}`;
  }

  example(backend: string, tool: Tool, token?: string): string {
    return this.route([backend, 'call', tool.name], token, exampleQuery(tool.inputSchema));
  }
}

/** Keeps a form that the caller asked for by name. One that came from `Accept` will come that way again. */
export function keepingFormat(url: string, visit: Visit): string {
  return visit.query.get('_format') ? `${url}${url.includes('?') ? '&' : '?'}_format=${visit.format}` : url;
}
