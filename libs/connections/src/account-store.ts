import { type Actor, type Cipher, writeAudit } from '@toolgate/access';
import { newId } from '@toolgate/core';
import type { Database } from '@toolgate/store';
import {
  forgetLists,
  type Key,
  lockTokens,
  noteChallenge,
  purposeOf,
  readAnyChallenge,
  readConnection,
  setStatus,
  type Status,
  storeTokens,
} from './connection-queries.js';
import type { Challenge } from './oauth/discovery.js';
import type { Grant } from './oauth/grant.js';

export interface Stored {
  status: Status;
  challenge?: Challenge;
  /** These two are absent while no account is connected, or once its grant has ended. */
  accountId?: string;
  grant?: Grant;
}

export const openGrant = (cipher: Cipher, key: Omit<Key, 'server'>, sealed: string) =>
  JSON.parse(cipher.open(sealed, purposeOf(key)).toString()) as Grant;

/** Keeps one owner's account at one backend, with its tokens encrypted. */
export class AccountStore {
  constructor(
    readonly db: Database,
    private readonly cipher: Cipher,
    readonly key: Key,
  ) {}

  async read(): Promise<Stored | undefined> {
    const row = await readConnection(this.db, this.key);
    if (!row) return undefined;
    const { status, accountId, sealed } = row;
    const challenge = row.challenge === null ? undefined : (JSON.parse(row.challenge) as Challenge);
    // Under a wrong key it counts as not connected, and is still there once the right one is back.
    return accountId !== null && sealed !== null && this.cipher.canOpen(sealed)
      ? { status, challenge, accountId, grant: openGrant(this.cipher, this.key, sealed) }
      : { status, challenge };
  }

  /** For an owner whom the server has not refused yet, as when it lists its tools to anyone. */
  async anyChallenge(): Promise<Challenge> {
    return JSON.parse((await readAnyChallenge(this.db, this.key)) ?? '{}') as Challenge;
  }

  noteChallenge(challenge: Challenge): Promise<void> {
    return noteChallenge(this.db, this.key, JSON.stringify(challenge));
  }

  setStatus(accountId: string, status: Status, challenge?: Challenge): Promise<void> {
    return setStatus(this.db, this.key, accountId, status, challenge && JSON.stringify(challenge));
  }

  /** It waits out an outage, because the tokens before these may no longer work. It says whether the account is still connected. */
  storeRefreshed(accountId: string, grant: Grant): Promise<boolean> {
    return this.db.persist(() => storeTokens(this.db, this.key, accountId, this.seal(grant)));
  }

  /** For a grant that its authorization server has ended. */
  async end(accountId: string): Promise<void> {
    const { backend, owner } = this.key;
    await this.db.transaction(async (orm) => {
      const { count } = await orm.connection.updateMany({
        where: { backend, owner, accountId },
        data: { status: 'expired', sealed: null },
      });
      const row = await orm.connection.findFirst({ where: { backend, owner }, select: { user: true } });
      const entry = {
        action: 'connection.expire',
        outcome: 'done',
        backend,
        detail: { user: row?.user?.name },
      };
      if (count > 0) await writeAudit(orm, { userName: 'system', door: 'worker' }, entry);
    });
  }

  /** Gives the grant that it replaces. */
  connect(actor: Actor, userId: string, grant: Grant): Promise<Grant | undefined> {
    const { backend, owner, server } = this.key;
    const data = {
      server,
      userId,
      status: 'connected',
      accountId: newId('acc'),
      connectedAt: new Date(),
      scope: grant.scope?.replaceAll('\0', '') ?? null,
      sealed: this.seal(grant),
    };
    return this.db.transaction(async (orm) => {
      const before = await lockTokens(orm, this.key);
      await orm.connection.upsert({
        where: { backend_owner: { backend, owner } },
        create: { backend, owner, ...data },
        update: data,
      });
      await forgetLists(orm, this.key);
      await writeAudit(orm, actor, {
        action: 'connection.connect',
        outcome: 'done',
        backend,
        detail: { shared: owner !== userId, scope: grant.scope },
      });
      return before !== undefined && this.cipher.canOpen(before)
        ? openGrant(this.cipher, this.key, before)
        : undefined;
    });
  }

  private seal(grant: Grant): string {
    return this.cipher.seal(Buffer.from(JSON.stringify(grant)), purposeOf(this.key));
  }
}
