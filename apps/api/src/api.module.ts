import type { RequestListener } from 'node:http';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import cors from 'cors';
import express from 'express';
import { ConnectModule } from './accounts/connect/connect.module.js';
import { OauthModule } from './accounts/oauth/oauth.module.js';
import { HealthController } from './health/health.controller.js';
import { MetricsController } from './health/metrics.controller.js';
import { ManageModule } from './manage/manage.module.js';
import { leadBrowsersToConsole } from './manage/root-redirect.js';
import { McpModule } from './doors/mcp/mcp.module.js';
import { OpenApiModule } from './doors/openapi/openapi.module.js';
import type { ApiOptions } from './options.js';
import { requestSpans } from './http/request-spans.js';
import { HttpModule } from './http/http.module.js';
import { UrlModule } from './doors/url/url.module.js';

/** URLs here hold tokens, and answers hold what tools said: nothing may be kept, passed on, indexed or run. */
const HEADERS = new Map(
  Object.entries({
    'Cache-Control': 'no-store',
    'Referrer-Policy': 'no-referrer',
    'X-Robots-Tag': 'noindex',
    'X-Content-Type-Options': 'nosniff',
    'Content-Security-Policy': "default-src 'none'; frame-ancestors 'none'; sandbox",
  }),
);

@Module({
  // Routes are matched in this order. The URL door comes last, since its paths start with any backend's name.
  imports: [ManageModule, ConnectModule, McpModule, OauthModule, OpenApiModule, UrlModule],
  controllers: [HealthController, MetricsController],
})
class ApiModule {}

export async function createApi(options: ApiOptions): Promise<RequestListener> {
  const { config, tracer } = options.context;
  const server = express().disable('x-powered-by').disable('etag').set('query parser', false);
  const trustProxies = () => server.set('trust proxy', config.current.server.trustedProxies);
  trustProxies();
  config.onChange(trustProxies);
  if (tracer) server.use(requestSpans(tracer));
  const allowOrigins = cors({
    origin: (origin, decide) =>
      decide(null, origin !== undefined && config.current.server.corsOrigins.includes(origin)),
    exposedHeaders: ['Mcp-Session-Id', 'WWW-Authenticate', 'Retry-After'],
  });
  server.use((request, response, next) => {
    response.setHeaders(HEADERS);
    if (request.headers.origin === undefined) next();
    else allowOrigins(request, response, next);
  });
  server.use(leadBrowsersToConsole(options.publicUrl));

  const app = await NestFactory.create(
    { module: ApiModule, imports: [HttpModule.with(options)] },
    new ExpressAdapter(server),
    { logger: false, abortOnError: false, bodyParser: false },
  );
  await app.init();
  options.context.log.debug({ routes: routesOf(server) }, 'routes');
  return server;
}

/** Lists the routes as `GET /path`. A test compares this list with its table of who may open what. */
function routesOf(server: express.Express): string[] {
  return server.router.stack.flatMap(({ route }) => {
    const methods = (route?.stack ?? []).map(({ method }) => method.toUpperCase());
    return route ? [`${methods.length > 1 ? 'ALL' : methods.join()} ${route.path}`] : [];
  });
}
