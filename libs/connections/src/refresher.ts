import { OneAtATime, pause, ToolgateError } from '@toolgate/core';
import type { AccountStore } from './account-store.js';
import { endRefresh, purposeOf, takeRefresh } from './connection-queries.js';
import type { Remote } from './oauth/discovery.js';
import { type Grant, refreshGrant, revokeGrant } from './oauth/grant.js';
import { oauthCodeOf, oauthFailure } from './oauth/requests.js';

const POLL_MS = 100;
/** The standard's code, and those of Slack and GitHub. */
const GRANT_ENDED = ['invalid_grant', 'invalid_refresh_token', 'bad_refresh_token'];

/** What is to be refreshed, and by which worker. */
interface Job {
  remote: Remote;
  store: AccountStore;
  workerId: string;
  /** The token that has expired. If another is stored by now, there is nothing to do. */
  stale: string;
}

/**
 * Refreshes tokens, one refresh of an account at a time across all workers. A server that rotates its refresh tokens takes a
 * second use of one for theft, and ends the grant. Callers read the new token from the database, so none is used before it is stored.
 */
export class Refresher {
  private readonly turns = new OneAtATime();
  private readonly underWay = new Map<string, Promise<void>>();

  /** A crowd that met the same expired token shares one attempt, and so also its failure. */
  refresh(job: Job): Promise<void> {
    const account = purposeOf(job.store.key);
    const key = `${account}:${job.stale}`;
    const attempt =
      this.underWay.get(key) ??
      this.turns.run(account, () => this.takeTurn(job)).finally(() => this.underWay.delete(key));
    this.underWay.set(key, attempt);
    return attempt;
  }

  /** A worker waits for this before it stops, or it would lose a rotated token. */
  idle(): Promise<void> {
    return this.turns.idle();
  }

  private async takeTurn(job: Job): Promise<void> {
    const { store, workerId, stale } = job;
    const { db, key } = store;
    try {
      for (;;) {
        const isOurs = await takeRefresh(db, key, workerId);
        const { accountId, grant } = (await store.read()) ?? {};
        if (accountId === undefined || grant?.accessToken !== stale) return;
        if (isOurs) {
          await this.replace(job, accountId, grant);
          return;
        }
        await pause(POLL_MS);
      }
    } finally {
      void this.turns
        .run(purposeOf(key), () => db.persist(() => endRefresh(db, key, workerId)))
        .catch(() => undefined);
    }
  }

  private async replace({ remote, store }: Job, accountId: string, grant: Grant): Promise<void> {
    const { refreshToken, client } = grant;
    if (refreshToken === undefined) return;
    let next: Grant;
    try {
      next = await refreshGrant(remote, grant, refreshToken);
    } catch (error) {
      const code = oauthCodeOf(error) ?? '';
      // A registration that is refused is gone. The admin's client, or the gateway's document, may work again.
      const isClientGone = /^(invalid|unauthorized)_client$/.test(code) && 'redirect_uris' in client;
      if (GRANT_ENDED.includes(code) || isClientGone) return store.end(accountId);
      const { message } = oauthFailure(`Renewing the sign-in to ${remote.name}`, error, [
        refreshToken,
        grant.accessToken,
        client.client_secret,
        remote.oauth.clientSecret,
      ]);
      throw new ToolgateError(
        'backend_failed',
        `${message} Try again; if it goes on, connect the account again in the gateway's console.`,
      );
    }
    if (await store.storeRefreshed(accountId, next)) return;
    // It was disconnected meanwhile, and these tokens escaped its revocation.
    if (!(await store.read())?.grant) await revokeGrant(next);
  }
}
