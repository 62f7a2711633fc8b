import { createHmac, generateKeyPair } from 'node:crypto';
import { promisify } from 'node:util';
import type { Authenticator } from '@toolgate/access';
import { hasCode } from '@toolgate/core';
import { errors, type JWK, Provider } from 'oidc-provider';
import { asResource, SCOPE } from '../../http/auth/mcp-resource.js';
import type { ApiOptions } from '../../options.js';
import { html, PAGE_POLICY, renderPage } from '../sign-in/page.js';
import { GRANT_LIFE_S } from './grant-life.js';
import { fetchPublic } from './public-fetch.js';
import type { Records } from './record-queries.js';

const DOCUMENT_BYTES = 16 * 1024;
const off = { enabled: false };

export async function createProvider(
  { publicUrl, secretKey, context }: ApiOptions,
  records: Records,
  authenticator: Authenticator,
): Promise<Provider> {
  // Only for the ID token that some clients ask for. Access tokens are opaque.
  const signingKey = await records.shared('signing key', async () => {
    const { privateKey } = await promisify(generateKeyPair)('rsa', { modulusLength: 2048 });
    return { ...privateKey.export({ format: 'jwk' }) };
  });

  const provider = new Provider(publicUrl, {
    adapter: (model) => records.adapter(model, () => new errors.InvalidGrant('already used')),
    jwks: { keys: [signingKey as JWK] },
    cookies: { keys: [createHmac('sha256', secretKey).update('oauth cookies').digest('hex')] },
    routes: {
      authorization: '/-/oauth/authorize',
      token: '/-/oauth/token',
      registration: '/-/oauth/register',
      revocation: '/-/oauth/revoke',
      jwks: '/-/oauth/jwks',
    },
    interactions: { url: (_context, { uid }) => `${publicUrl}/-/oauth/consent/${uid}` },
    scopes: ['openid', 'offline_access', SCOPE],
    responseTypes: ['code'],
    pkce: { required: () => true },
    clientDefaults: { grant_types: ['authorization_code', 'refresh_token'] },
    ttl: {
      AuthorizationCode: 60,
      AccessToken: 3600,
      IdToken: 3600,
      Interaction: 900,
      Session: 900,
      RefreshToken: 30 * 86_400,
      Grant: GRANT_LIFE_S,
    },
    expiresWithSession: () => false,
    issueRefreshToken: (_context, client) => client.grantTypeAllowed('refresh_token'),
    rotateRefreshToken: true,
    // These endpoints take no cookie, so any page may call them.
    clientBasedCORS: () => true,
    assertJwtClientAuthClaimsAndHeader(_context, { exp }) {
      // An assertion is remembered until it expires, so that it cannot be replayed.
      if (Number(exp) > Date.now() / 1000 + 3600)
        throw new errors.InvalidClientAuth('the assertion lives too long');
    },
    fetch: fetchPublic,
    fetchResponseBodyLimits: {
      'client_id metadata document': DOCUMENT_BYTES,
      jwks_uri: DOCUMENT_BYTES,
      sector_identifier_uri: DOCUMENT_BYTES,
    },
    features: {
      devInteractions: off,
      dPoP: off,
      pushedAuthorizationRequests: off,
      rpInitiatedLogout: off,
      userinfo: off,
      registration: { enabled: true, issueRegistrationAccessToken: false },
      revocation: {
        enabled: true,
        allowedPolicy: (_context, client, token) => token.clientId === client.clientId,
      },
      clientIdMetadataDocument: { enabled: true, ack: 'draft-03' },
      resourceIndicators: {
        defaultResource: () => `${publicUrl}/mcp`,
        useGrantedResource: () => true,
        getResourceServerInfo(_context, resource) {
          if (asResource(publicUrl, resource) === undefined)
            throw new errors.InvalidTarget(`The resource must be an MCP URL of ${publicUrl}.`);
          return { scope: SCOPE, audience: resource, accessTokenFormat: 'opaque' };
        },
      },
    },
    extraClientMetadata: {
      // A property must be named for the validator to be called at all.
      properties: ['software_id'],
      validator(_context, _key, _value, metadata) {
        // Clients register scopes that they have made up. What they get is the person's choice in any case.
        delete metadata.scope;
        // Desktop clients seldom say that they are, but need a loopback port or a scheme of their own.
        const uris: unknown = metadata.redirect_uris;
        if (Array.isArray(uris) && !uris.every((uri) => String(uri).startsWith('https:')))
          metadata.application_type = 'native';
      },
    },
    async findAccount(_context, accountId, token) {
      try {
        // A revoked grant, or a disabled user's, is refreshed no more.
        if (token && 'grantId' in token && token.grantId !== undefined)
          await authenticator.byId(token.grantId);
      } catch (error) {
        if (hasCode(error, 'unauthorized')) return undefined;
        throw error;
      }
      return { accountId, claims: () => ({ sub: accountId }) };
    },
    renderError(koa, { error, error_description: description }) {
      // An error that was meant for the client has a redirect's status.
      koa.status = Math.max(koa.status, 400);
      koa.type = 'html';
      koa.set('Content-Security-Policy', PAGE_POLICY);
      koa.body = renderPage(
        'This app cannot be connected',
        html`<p role="alert">${description ?? error}</p>
          <p>Start again from the app.</p>`,
      );
    },
  });
  provider.proxy = true;
  // Anyone can register a client, so returning an error to it before a person has acted would be an open redirect.
  provider.on('authorization.error', ({ oidc }, error) => {
    if (oidc.route === 'authorization') error.allow_redirect = false;
  });
  provider.on('server_error', (_context, error) => context.log.error({ err: error }, 'OAuth request failed'));
  return provider;
}
