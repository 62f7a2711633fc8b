import type { Tracer } from '@toolgate/core';
import type { Request, RequestHandler } from 'express';

const traced = new WeakMap<Request, string>();

export const traceparentOf = (request: Request) => traced.get(request);

/** Gives each request a span, named by its route's pattern and never by its URL, which may hold a token. */
export function requestSpans(tracer: Tracer): RequestHandler {
  return (request, response, next) => {
    const { method, path } = request;
    if (!['/healthz', '/readyz', '/metrics'].includes(path)) {
      const span = tracer.start(method, { kind: 'server', parent: request.get('traceparent') });
      traced.set(request, span.traceparent);
      response.once('close', () => {
        const route = (request.route as { path: string } | undefined)?.path;
        const status = Number(response.get('Toolgate-Status') ?? response.statusCode);
        const attributes = {
          'http.request.method': method,
          'http.route': route,
          'http.response.status_code': status,
        };
        span.end({
          name: route === undefined ? method : `${method} ${route}`,
          failed: status >= 500,
          attributes,
        });
      });
    }
    next();
  };
}
