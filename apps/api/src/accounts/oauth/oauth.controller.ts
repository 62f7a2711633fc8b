import { All, Controller, Get, Header, Param, Req, Res } from '@nestjs/common';
import { ToolgateError } from '@toolgate/core';
import type { Request, Response } from 'express';
import { METADATA_PATH, resourceAt, SCOPE } from '../../http/auth/mcp-resource.js';
import { ApiOptions } from '../../options.js';
import { Throttle } from '../../http/auth/throttle.js';
import { queryOf } from '../../http/parameters.js';
import { AuthorizationServer } from './authorization-server.js';

/** The most requests from one address in a minute. They are limited because each lets a stranger write to the database. */
const LIMITS = { register: 20, authorize: 120, token: 600, revoke: 600 };

@Controller()
export class OauthController {
  constructor(
    private readonly options: ApiOptions,
    private readonly oauth: AuthorizationServer,
    private readonly throttle: Throttle,
  ) {}

  /** It is given for any backend name, so it tells nothing of which exist. */
  @Get(`${METADATA_PATH}{/*path}`)
  @Header('Access-Control-Allow-Origin', '*')
  resource(@Param('path') path: string[] = ['mcp']) {
    const { publicUrl } = this.options;
    const at = `/${path.join('/')}`;
    if (resourceAt(publicUrl, at) === undefined)
      throw new ToolgateError('not_found', `That is not an MCP URL. Use ${publicUrl}/mcp.`);
    return {
      resource: publicUrl + at,
      resource_name: 'Toolgate',
      authorization_servers: [publicUrl],
      scopes_supported: [SCOPE],
      bearer_methods_supported: ['header'],
    };
  }

  @All(['.well-known/oauth-authorization-server', '.well-known/openid-configuration', '-/oauth/*rest'])
  async delegate(@Req() request: Request, @Res() response: Response): Promise<void> {
    const path = request.path.toLowerCase().replace(/\/+$/, '');
    for (const [name, limit] of Object.entries(LIMITS))
      if (path === `/-/oauth/${name}`) await this.throttle.byAddress(request, name, limit);
    if (path === '/-/oauth/authorize') {
      // A client need not know the gateway's one scope, and without any the provider would refuse it.
      const query = queryOf(request);
      query.set('scope', `${query.get('scope') ?? ''} ${SCOPE}`.trim());
      request.url = `${path}?${query.toString()}`;
    }
    // The provider builds its URLs from the request, which the caller controls. This makes them the public URL's.
    const { protocol, host, pathname } = new URL(this.options.publicUrl);
    Object.assign(request.headers, { 'x-forwarded-proto': protocol.slice(0, -1), 'x-forwarded-host': host });
    request.originalUrl = pathname.replace(/\/$/, '') + request.url;
    await (await this.oauth.provider()).callback()(request, response);
  }
}
