import { type MinuteCounter, writeAudit } from '@toolgate/access';
import type { ToolgateError } from '@toolgate/core';
import type { Database } from '@toolgate/store';
import type { Origin } from './draft.js';

/** Requests that are not calls count against no limit, so their records have one of their own. */
const OTHERS_PER_MINUTE = 60;

interface Subject {
  backend?: string;
  tool?: string;
}

/** Audits what an authenticated caller was refused. */
export class Refusals {
  private readonly recorded = new WeakSet<ToolgateError>();

  constructor(
    private readonly db: Database,
    /** Counts each user's refused requests that were not calls. */
    private readonly others: MinuteCounter,
  ) {}

  async ofCall(origin: Origin, subject: Subject, error: ToolgateError): Promise<void> {
    this.recorded.add(error);
    await this.write(origin, 'call.refuse', subject, error);
  }

  /**
   * Audits a request, other than a call, for something that its caller may not use or see. The refusal stands even
   * if it cannot be recorded.
   */
  async ofRequest(origin: Origin, subject: Subject, error: ToolgateError): Promise<void> {
    if (this.recorded.has(error) || !/^(forbidden|unknown_)/.test(error.code)) return;
    await this.others
      .add(origin.caller.user.id)
      .then(
        async ({ count }) =>
          count <= OTHERS_PER_MINUTE && (await this.write(origin, 'request.refuse', subject, error)),
      )
      .catch(() => undefined);
  }

  private write(
    { caller, door, address, parentRunId }: Origin,
    action: string,
    { backend, tool }: Subject,
    { code }: ToolgateError,
  ) {
    const actor = { userName: caller.user.name, tokenId: caller.token.id, door, address };
    const detail = parentRunId === undefined ? undefined : { parent_run_id: parentRunId };
    return this.db.orm((orm) => writeAudit(orm, actor, { action, outcome: code, backend, tool, detail }));
  }
}
