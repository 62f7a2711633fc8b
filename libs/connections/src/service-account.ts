import { OneAtATime } from '@toolgate/core';
import { type Challenge, discover, type Remote } from './oauth/discovery.js';
import { type Grant, isDue, serviceGrant } from './oauth/grant.js';
import { oauthFailure, sdk } from './oauth/requests.js';

/** Signs in with client credentials. Its token is kept only in memory, since a new one can be had at any time. */
export class ServiceAccount {
  private readonly turns = new OneAtATime();
  private grant?: Grant;
  private challenge: Challenge = {};

  constructor(private readonly remote: Remote) {}

  /** It has none before the server's first 401, which says where to get one. */
  async token(): Promise<string | undefined> {
    if (this.grant && isDue(this.grant)) await this.renew(this.grant.accessToken, this.challenge);
    return this.grant?.accessToken;
  }

  /** Whether the config asks for this, or gives a client to a server at which people cannot sign in. */
  async isMeant(challenge: Challenge): Promise<boolean> {
    const { grantType, clientSecret } = this.remote.oauth;
    if (grantType !== undefined) return grantType === 'client_credentials';
    if (this.grant || clientSecret === undefined) return this.grant !== undefined;
    const issuer = await discover(this.remote, challenge).catch(() => undefined);
    const offered = issuer?.metadata?.grant_types_supported ?? [];
    return offered.includes('client_credentials') && !offered.includes('authorization_code');
  }

  /** It does nothing if `stale` has been replaced already. */
  renew(stale: string | undefined, challenge: Challenge): Promise<void> {
    const { remote } = this;
    return this.turns.run('renew', async () => {
      if (this.grant?.accessToken !== stale) return;
      try {
        this.challenge = { ...this.challenge, ...challenge };
        const issuer = await discover(remote, this.challenge);
        const scope =
          remote.oauth.scope ??
          (await sdk()).computeScopeUnion(this.grant?.scope, challenge.scope) ??
          issuer.scope;
        this.grant = await serviceGrant(remote, issuer, scope);
      } catch (error) {
        throw oauthFailure(`Signing in to ${remote.name} with the client in its oauth settings`, error, [
          remote.oauth.clientSecret,
        ]);
      }
    });
  }
}
