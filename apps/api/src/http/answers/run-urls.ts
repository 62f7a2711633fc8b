import { Injectable } from '@nestjs/common';
import { Tickets } from '@toolgate/access';
import { setUrl } from '@toolgate/catalog';
import { hasEnded, type Run, runPageUrl, ticketUrl } from '@toolgate/core';
import { ApiOptions } from '../../options.js';
import type { RequestContext } from '../request-context.js';

/** The URLs that lead to a run. None is built from the request's Host, which the caller controls. */
@Injectable()
export class RunUrls {
  constructor(
    private readonly options: ApiOptions,
    private readonly tickets: Tickets,
  ) {}

  /** A URL that reads this run, and holds no token. */
  run(incoming: RequestContext, run: Run): string {
    // A ticket for a run that has ended must not be a way to ever newer tickets.
    const expires = hasEnded(run) ? incoming.ticket?.expires : undefined;
    const { set, token } = incoming.caller;
    const base = set ? setUrl(this.options.publicUrl, set.name) : this.options.publicUrl;
    return ticketUrl(base, this.tickets.issue(run.id, token.id, expires));
  }

  /** Where a person approves the run. It holds no secret: they must sign in. */
  approval(run: Run): string {
    return runPageUrl(this.options.publicUrl, run.id);
  }
}

/** Keeps a form that the caller asked for by name. One that came from `Accept` will come that way again. */
export function keepingFormat(url: string, incoming: RequestContext): string {
  return incoming.query.get('_format')
    ? `${url}${url.includes('?') ? '&' : '?'}_format=${incoming.format}`
    : url;
}
