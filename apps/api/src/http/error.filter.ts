import { type ArgumentsHost, Catch, type ExceptionFilter, HttpException } from '@nestjs/common';
import { type RunError, ToolgateError } from '@toolgate/core';
import { Refusals } from '@toolgate/runs';
import type { Request, Response } from 'express';
import { HTTP_STATUS } from './http-status.js';
import { ApiOptions } from '../options.js';
import { unexpected } from './unexpected.js';
import { type Answer, send } from './answers/answer.js';
import { acceptedFormat, type Format, formatOf } from './answers/format.js';
import { queryOf } from './parameters.js';
import { requestContexts } from './request-context.js';

export function errorAnswer(
  { code, message, retryAfterS, connectUrl }: RunError,
  more: { session_id?: string; run_id?: string; status?: string } = {},
): Answer {
  const status = HTTP_STATUS[code];
  return {
    status,
    retryAfterS,
    json: { detail: message, code, connect_url: connectUrl, ...more },
    title: `Error ${status}`,
    blocks: () => [
      `Error ${status} (${code}): ${message}`,
      ...(connectUrl === undefined ? [] : [{ label: 'connect_url', url: connectUrl }]),
      ...(more.session_id === undefined ? [] : [`session_id: ${more.session_id}`]),
    ],
  };
}

/** Answers every failure of every route with `{detail, code}`, and audits refusals. It never repeats the request's URL, which may hold a token. */
@Catch()
export class ErrorFilter implements ExceptionFilter {
  constructor(
    private readonly options: ApiOptions,
    private readonly refusals: Refusals,
  ) {}

  async catch(thrown: unknown, host: ArgumentsHost): Promise<void> {
    const request = host.switchToHttp().getRequest<Request>();
    const response = host.switchToHttp().getResponse<Response>();
    if (response.headersSent) return;
    const error = this.explain(thrown);
    const incoming = requestContexts.get(request);
    if (incoming)
      await this.refusals.ofRequest(incoming, { backend: request.params.backend?.toString() }, error);
    if (error.code === 'unauthorized' && !response.get('WWW-Authenticate'))
      response.set('WWW-Authenticate', 'Bearer');
    // A browser would show a prefetched 200 in place of the real visit.
    send(
      { response, format: error.code === 'not_run' ? 'json' : formatForError(request) },
      errorAnswer(error),
    );
  }

  private explain(thrown: unknown): ToolgateError {
    if (thrown instanceof ToolgateError) return thrown;
    const status = thrown instanceof HttpException ? thrown.getStatus() : undefined;
    if (status === 404) {
      return new ToolgateError(
        'not_found',
        `There is no such route. A call is GET /BACKEND/call/TOOL?ARGUMENT=VALUE&token=YOUR_TOKEN, and ${this.options.publicUrl}/?token=YOUR_TOKEN lists your tools. People sign in at /-/console.`,
      );
    }
    if (status === 400 || thrown instanceof URIError) {
      return new ToolgateError(
        'bad_request',
        'The path has a % that starts no valid escape. Write a literal % as %25.',
      );
    }
    return unexpected(thrown, this.options.context.log);
  }
}

function formatForError(request: Request): Format {
  if (request.path.startsWith('/-/api/')) return 'json';
  try {
    return formatOf(request, queryOf(request));
  } catch {
    return acceptedFormat(request);
  }
}
