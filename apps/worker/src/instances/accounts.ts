import { Injectable } from '@nestjs/common';
import type { Cipher } from '@toolgate/access';
import type { BackendConfig } from '@toolgate/config';
import { Account, AccountStore, advanceAttempt, Attempts, pinIssuer, Refresher } from '@toolgate/connections';
import type { Launch, ToolResult } from '@toolgate/core';
import type { Database } from '@toolgate/store';
import { Membership } from '../membership/membership.js';
import { WorkerOptions } from '../options.js';

/** For a remote server that may use OAuth. */
export function accountFor(
  { name, scope }: BackendConfig,
  launch: Launch,
  more: Pick<Account['options'], 'publicUrl' | 'store' | 'refresh'>,
  keeper?: { db: Database; cipher: Cipher },
): Account | undefined {
  if (launch.kind !== 'http' || !launch.oauth) return undefined;
  const remote = { name, url: launch.url, oauth: launch.oauth };
  return new Account({
    ...more,
    remote: {
      ...remote,
      pinIssuer: keeper && ((issuer) => pinIssuer(keeper.db, keeper.cipher, remote, issuer)),
    },
    isShared: scope !== 'user',
  });
}

/** Gives instances their accounts at remote servers. */
@Injectable()
export class Accounts {
  private readonly refresher = new Refresher();

  constructor(
    private readonly options: WorkerOptions,
    private readonly membership: Membership,
    private readonly attempts: Attempts,
  ) {}

  for(settings: BackendConfig, launch: Launch, owner: string): Account | undefined {
    const { context, cipher, currentPublicUrl: publicUrl } = this.options;
    const { name: backend, accountServer: server } = settings;
    const keeper = { db: context.db, cipher };
    if (server === undefined) return accountFor(settings, launch, { publicUrl }, keeper);
    const store = new AccountStore(context.db, cipher, { backend, owner, server });
    return accountFor(
      settings,
      launch,
      {
        publicUrl,
        store,
        refresh: (remote, stale) =>
          this.refresher.refresh({ remote, store, stale, workerId: this.membership.id }),
      },
      keeper,
    );
  }

  async advance(attemptId: string, account: Account): Promise<ToolResult> {
    return { content: [], structuredContent: await advanceAttempt(this.attempts, attemptId, account) };
  }

  /** Resolves when no refresh is under way. */
  idle(): Promise<void> {
    return this.refresher.idle();
  }
}
