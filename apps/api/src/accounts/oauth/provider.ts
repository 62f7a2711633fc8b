import { createHmac, generateKeyPair } from 'node:crypto';
import { promisify } from 'node:util';
import type { Authenticator } from '@toolgate/access';
import { hasCode } from '@toolgate/core';
import { errors, type JWK, Provider } from 'oidc-provider';
import { asResource, SCOPE } from '../../http/auth/mcp-resource.js';
import type { ApiOptions } from '../../options.js';
import { html, PAGE_POLICY, renderPage } from '../sign-in/page.js';
import { ClientDocuments, DOCUMENT_BYTES } from './client-documents.js';
import { GRANT_LIFE_S } from './grant-life.js';
import type { Records } from './record-queries.js';

const GRANT_TYPES = ['authorization_code', 'refresh_token'];
const NOT_FETCHED =
  "The gateway could not fetch this app's client metadata document. If the gateway cannot reach the internet, its admin must set auth.oauth.client_metadata_documents to false, and apps will register instead.";
const off = { enabled: false };

export async function createProvider(
  options: ApiOptions,
  records: Records,
  authenticator: Authenticator,
): Promise<Provider> {
  const { publicUrl, secretKey, context } = options;
  const documents = new ClientDocuments(records, context.db, context.log);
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
    clientDefaults: { grant_types: GRANT_TYPES },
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
    fetch: documents.fetch,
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
      clientIdMetadataDocument: {
        enabled: context.config.current.auth.oauth.clientMetadataDocuments,
        ack: 'draft-03',
      },
      resourceIndicators: {
        defaultResource: () => `${publicUrl}/mcp`,
        useGrantedResource: () => true,
        getResourceServerInfo(_context, resource) {
          if (asResource(options, resource) === undefined)
            throw new errors.InvalidTarget(
              `The resource must be an MCP URL of ${publicUrl}. If a tunnel presents it under another URL, the gateway's admin must add that to auth.oauth.resource_aliases.`,
            );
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
        // They also list every flow that they know, such as the device code's, and use whichever the server has.
        const { grant_types: grants, response_types: responses } = metadata;
        if (Array.isArray(grants) && grants.includes('authorization_code'))
          metadata.grant_types = GRANT_TYPES.filter((grant) => grants.includes(grant));
        if (Array.isArray(responses) && responses.includes('code')) metadata.response_types = ['code'];
        // Desktop clients seldom say that they are, but need a loopback port or a scheme of their own.
        const uris: unknown = metadata.redirect_uris;
        if (Array.isArray(uris) && !uris.every((uri) => String(uri).startsWith('https:')))
          metadata.application_type = 'native';
      },
    },
    async findAccount({ oidc: { params } }, accountId, token) {
      // The provider would refuse a token request that spells its resource otherwise than the authorization did.
      if (token && 'resource' in token && params && isSameResource(options, params.resource, token.resource))
        params.resource = token.resource;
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
    renderError(koa, { error, error_description: description = error }, cause) {
      // An error that was meant for the client has a redirect's status.
      koa.status = Math.max(koa.status, 400);
      koa.type = 'html';
      koa.set('Content-Security-Policy', PAGE_POLICY);
      koa.body = renderPage(
        'This app cannot be connected',
        html`<p role="alert">${explain(description, cause)}</p>
          <p>Start again from the app.</p>`,
      );
    },
  });
  provider.proxy = true;
  // Anyone can register a client, so returning an error to it before a person has acted would be an open redirect.
  provider.on('authorization.error', ({ oidc }, error) => {
    if (oidc.route === 'authorization') error.allow_redirect = false;
  });
  provider.on('grant.success', ({ oidc: { client } }) => {
    documents
      .keep([client?.clientId, client?.jwksUri])
      .catch((error: unknown) => context.log.warn({ err: error }, "a client's documents were not kept"));
  });
  provider.on('server_error', (_context, error) => context.log.error({ err: error }, 'OAuth request failed'));
  return provider;
}

/** The gateway's bare URL counts as the same as any of its MCP URLs. The token then gets what was granted, and no more. */
function isSameResource(options: ApiOptions, asked: unknown, granted: unknown): boolean {
  if (typeof asked !== 'string' || typeof granted !== 'string') return false;
  const both = [asResource(options, asked), asResource(options, granted)];
  return !both.includes(undefined) && (both[0] === both[1] || both.includes(options.publicUrl));
}

function explain(description: string, error: Error): string {
  if (!description.includes('document fetch failed')) return description;
  // The provider has a detail to give only where the host answered that there is no such document.
  const isMissing = 'error_detail' in error && String(error.error_detail).includes('response status');
  return isMissing
    ? "This app's client metadata document does not exist at the URL that it gave."
    : NOT_FETCHED;
}
