// The two halves of the authorization code flow, between which a person is at the authorization server.
import { type Client, chooseClient, redirectUrl } from './client.js';
import { canonicalUrl, type Challenge, discover, type Issuer, type Remote } from './discovery.js';
import { type Grant, toGrant } from './grant.js';
import { oauthFetch, sdk } from './requests.js';

/** What the second half needs of the first. */
export interface Begun {
  serverUrl: string;
  issuer: Issuer;
  client: Client;
  scope?: string;
  redirectUri: string;
  codeVerifier: string;
}

/** The query with which the authorization server sent the person back. */
export type Callback = Partial<Record<'code' | 'iss' | 'error' | 'error_description', string>>;

interface Request {
  publicUrl: string;
  state: string;
  challenge: Challenge;
  /** Set if the challenge names scopes that a call lacked. They are then asked for beside those in the config. */
  isStepUp: boolean;
}

/** Gives the URL to send the person to. */
export async function beginAuthorization(
  remote: Remote,
  { publicUrl, state, challenge, isStepUp }: Request,
): Promise<{ url: string; begun: Begun }> {
  const { assertSecureTokenEndpoint, computeScopeUnion, startAuthorization } = await sdk();
  const { oauth } = remote;
  const issuer = await discover(remote, challenge);
  const { metadata, resource } = issuer;
  // Better to learn this now than after the person has signed in.
  assertSecureTokenEndpoint(metadata?.token_endpoint ?? issuer.url);
  const wanted = computeScopeUnion(
    oauth.scope ?? challenge.scope ?? issuer.scope,
    isStepUp ? challenge.scope : undefined,
  );
  const scope =
    wanted !== undefined && metadata?.scopes_supported?.includes('offline_access')
      ? computeScopeUnion(wanted, 'offline_access')
      : wanted;
  const client = await chooseClient(remote, issuer, publicUrl, scope);
  const redirectUri = redirectUrl(publicUrl, remote.name);
  const { authorizationUrl: url, codeVerifier } = await startAuthorization(issuer.url, {
    metadata,
    clientInformation: client,
    redirectUrl: redirectUri,
    scope,
    state,
    resource,
  });
  if (url.protocol !== 'https:' && !(issuer.isPrivate && url.protocol === 'http:'))
    throw new Error('its page for signing in does not use https');
  for (const [name, value] of Object.entries(oauth.authorizationParams ?? {}))
    url.searchParams.set(name, value);
  return {
    url: url.href,
    begun: { serverUrl: canonicalUrl(remote.url), issuer, client, scope, redirectUri, codeVerifier },
  };
}

export async function finishAuthorization(
  { redirectUri, codeVerifier, ...basis }: Begun,
  callback: Callback,
): Promise<Grant> {
  const { exchangeAuthorization, OAuthError, validateAuthorizationResponseIssuer } = await sdk();
  const { url, metadata, resource, isPrivate } = basis.issuer;
  const { code, iss, error = 'with no code', error_description = '' } = callback;
  if (code === undefined) {
    // Not even an error is believed if it comes from another issuer.
    const issParameterSupported = metadata?.authorization_response_iss_parameter_supported === true;
    validateAuthorizationResponseIssuer({ iss, expectedIssuer: metadata?.issuer, issParameterSupported });
    throw new OAuthError(error, error_description);
  }
  const tokens = await exchangeAuthorization(url, {
    metadata,
    clientInformation: basis.client,
    authorizationCode: code,
    iss,
    codeVerifier,
    redirectUri,
    resource,
    fetchFn: oauthFetch(isPrivate),
  });
  return toGrant(basis, tokens);
}
