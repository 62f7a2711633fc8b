import { type Authorize, connectUrl, hasCode, printable, ToolgateError } from '@toolgate/core';
import { hasBeenPublic } from '@toolgate/network';
import type { AccountStore, Stored } from './account-store.js';
import { canonicalUrl, type Challenge, discover, type Remote } from './oauth/discovery.js';
import { type Grant, isDue } from './oauth/grant.js';
import { sdk } from './oauth/requests.js';
import { ServiceAccount } from './service-account.js';

export interface AccountOptions {
  remote: Remote;
  isShared: boolean;
  publicUrl: () => Promise<string>;
  /** These two are absent where nobody can have connected an account, as in `doctor`. */
  store?: AccountStore;
  refresh?: (remote: Remote, stale: string) => Promise<void>;
}

/** Signs one instance's requests in to its remote server, and says so when a person must connect an account first. */
export class Account {
  /** What the server said in its last 401. */
  challenge?: Challenge;
  private readonly service: ServiceAccount;
  private last?: Stored;
  private offersOauth = false;

  constructor(readonly options: AccountOptions) {
    this.service = new ServiceAccount(options.remote);
  }

  /** The account that the last request was sent as. */
  get accountId(): string | undefined {
    return this.last?.accountId;
  }

  readonly authorize: Authorize = async (send) => {
    let stored = await this.current();
    for (let mayRetry = true; ; mayRetry = false) {
      const { accountId, grant, status } = stored ?? {};
      const accessToken = grant?.accessToken ?? (await this.service.token());
      const response = await send({ accessToken, accountId });
      if (response.ok && accountId !== undefined && status === 'expired')
        await this.options.store?.setStatus(accountId, 'connected').catch(() => undefined);
      const challenge = await challengeIn(response);
      if (!challenge) return response;
      if (hasBeenPublic(new URL(this.options.remote.url))) challenge.isPublic = true;
      if (response.status === 401) this.challenge = challenge;

      if (!grant && (await this.service.isMeant(challenge))) {
        if (!mayRetry) return response;
        await this.service.renew(accessToken, challenge);
      } else if (response.status === 401 && mayRetry && grant?.refreshToken !== undefined) {
        await this.options.refresh?.(this.options.remote, grant.accessToken);
        stored = await this.read();
      } else {
        const need = await this.noteRefusal(response.status, challenge, stored);
        if (need === undefined) return response;
        void response.body?.cancel().catch(() => undefined);
        throw await this.needsConnection(need);
      }
      void response.body?.cancel().catch(() => undefined);
    }
  };

  /** The row is read for every request, so that a disconnection, or another worker's refresh, counts at once. */
  private async read(): Promise<Stored | undefined> {
    const { store, remote } = this.options;
    try {
      this.last = await store?.read();
    } catch (error) {
      // A call that is under way goes on through an outage.
      if (!hasCode(error, 'database_away')) throw error;
    }
    // A variable in its url may have changed.
    const isForAnother = this.last?.grant && this.last.grant.serverUrl !== canonicalUrl(remote.url);
    return isForAnother ? undefined : this.last;
  }

  private async current(): Promise<Stored | undefined> {
    const stored = await this.read();
    const grant = stored?.grant;
    if (grant?.refreshToken === undefined || !isDue(grant)) return stored;
    await this.options.refresh?.(this.options.remote, grant.accessToken).catch((error: unknown) => {
      if (Date.now() >= (grant.expiresAt ?? 0)) throw error;
    });
    return this.read();
  }

  /** Says what the backend needs, or nothing if connecting an account would not help. */
  private async noteRefusal(
    httpStatus: number,
    challenge: Challenge,
    stored?: Stored,
  ): Promise<string | undefined> {
    const { store } = this.options;
    const { accountId, grant, status = 'none' } = stored ?? {};
    if (accountId === undefined || !grant) {
      if (!(await this.wantsOauth(challenge))) return undefined;
      await store?.noteChallenge(challenge);
      return status === 'none'
        ? 'needs an account, and none is connected'
        : 'has ended the sign-in of the connected account';
    }
    if (httpStatus === 401) {
      await store?.setStatus(accountId, 'expired', challenge);
      return 'no longer accepts the sign-in of the connected account';
    }
    const earlier = status === 'needs_scope' ? stored?.challenge?.scope : undefined;
    const scope = await widerScope(grant, challenge, earlier);
    if (scope === undefined) return undefined;
    await store?.setStatus(accountId, 'needs_scope', { ...stored?.challenge, ...challenge, scope });
    return `needs more permissions for this (${printable(challenge.scope ?? '')})`;
  }

  /** A 401 may also mean that a key in the config is wrong. */
  private async wantsOauth(challenge: Challenge): Promise<boolean> {
    const { remote } = this.options;
    return (this.offersOauth ||=
      remote.oauth.isExpected ||
      challenge.resourceMetadataUrl !== undefined ||
      (await discover(remote, challenge).catch(() => undefined))?.metadata !== undefined);
  }

  private async needsConnection(need: string): Promise<ToolgateError> {
    const { remote, isShared, publicUrl } = this.options;
    const url = connectUrl(await publicUrl(), remote.name);
    const step = isShared
      ? `Tell the user that an admin of the gateway must open ${url} and connect one account for everyone`
      : `Tell the user to open ${url} and connect their account`;
    return new ToolgateError(
      'needs_connection',
      `The backend ${remote.name} ${need}. ${step}. Once that is done, try again.`,
      { connectUrl: url },
    );
  }
}

/** It gives nothing unless the response asks for a token, or for a wider one. */
async function challengeIn(response: Response): Promise<Challenge | undefined> {
  if (response.status !== 401 && response.status !== 403) return undefined;
  // The SDK looks only at the first scheme, and a server may offer Basic before Bearer.
  const bearer = /\bbearer .*/i.exec(response.headers.get('www-authenticate') ?? '')?.[0] ?? '';
  const { resourceMetadataUrl, scope, error } = (await sdk()).extractWWWAuthenticateParams(
    new Response(null, { headers: { 'www-authenticate': bearer } }),
  );
  if (response.status === 403 && error !== 'insufficient_scope') return undefined;
  return { ...(resourceMetadataUrl && { resourceMetadataUrl: resourceMetadataUrl.href }), scope };
}

/** The scopes to ask for next. It gives none if the account has all that the server names, since asking again would go round in a circle. */
async function widerScope(grant: Grant, challenge: Challenge, earlier?: string): Promise<string | undefined> {
  const { computeScopeUnion, isStrictScopeSuperset } = await sdk();
  return isStrictScopeSuperset(challenge.scope, grant.scope)
    ? computeScopeUnion(grant.scope, earlier, challenge.scope)
    : undefined;
}
