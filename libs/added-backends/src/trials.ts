// The api starts no process. So to test a backend before it is saved, it leaves a row, and a worker writes the outcome there.
import { type Actor, type Cipher, writeAudit } from '@toolgate/access';
import { newId, ToolgateError } from '@toolgate/core';
import type { Database } from '@toolgate/store';
import type { Checked } from './added-backends.js';

/** A worker looks every second, so a trial that waits for this long has none, or only busy ones. */
const TAKEN_WITHIN_MS = 60_000;
/** Longer than a download and a start may take by default. */
const DONE_WITHIN_MS = 10 * 60_000;

export interface TrialOutcome {
  /** With `untested`, it cannot be tried until someone has connected an account or set a secret of their own. */
  state: 'passed' | 'failed' | 'untested';
  message: string;
  tools: { name: string; description: string; readOnly: boolean }[];
  /** The hosts that its sandbox refused it. */
  blocked: string[];
}

export class Trials {
  constructor(
    private readonly db: Database,
    private readonly cipher: Cipher,
  ) {}

  /** It is audited, because it runs a program. */
  async request(actor: Actor, draft: Checked): Promise<string> {
    const id = newId('try');
    const sealed = this.cipher.seal(Buffer.from(JSON.stringify(draft)), id);
    await this.db.transaction(async (orm) => {
      await orm.backendTrial.create({ data: { id, backend: draft.name, draft: sealed } });
      await writeAudit(orm, actor, { action: 'backend.test', outcome: 'done', backend: draft.name });
    });
    return id;
  }

  /** It gives nothing while the trial is under way. */
  async outcome(id: string): Promise<TrialOutcome | undefined> {
    const row = await this.db.orm((orm) => orm.backendTrial.findUnique({ where: { id } }));
    if (!row) throw new ToolgateError('not_found', 'There is no such test any more. Run it again.');
    if (row.outcome !== null) return JSON.parse(row.outcome) as TrialOutcome;
    const isTaken = row.draft === null;
    if (Date.now() - row.createdAt.getTime() < (isTaken ? DONE_WITHIN_MS : TAKEN_WITHIN_MS)) return undefined;
    const message = isTaken
      ? 'The worker that took this test has not finished it. Run it again.'
      : `No worker took this test. Check that one is running, and that it may serve ${row.backend}.`;
    return { state: 'failed', message, tools: [], blocked: [] };
  }

  /** For a worker: the oldest trial that it may run. Of several workers that ask at once, one gets it. */
  async take(serves: (backend: string) => boolean): Promise<{ id: string; draft: Checked } | undefined> {
    const where = { draft: { not: null }, createdAt: { gt: new Date(Date.now() - TAKEN_WITHIN_MS) } };
    const waiting = await this.db.orm((orm) =>
      orm.backendTrial.findMany({ where, orderBy: { createdAt: 'asc' } }),
    );
    const { id, draft } = waiting.find(({ backend }) => serves(backend)) ?? {};
    if (id === undefined || !draft) return undefined;
    const { count } = await this.db.orm((orm) =>
      orm.backendTrial.updateMany({ where: { id, ...where }, data: { draft: null } }),
    );
    return count === 0
      ? undefined
      : { id, draft: JSON.parse(this.cipher.open(draft, id).toString()) as Checked };
  }

  async finish(id: string, outcome: TrialOutcome): Promise<void> {
    await this.db.orm((orm) =>
      orm.backendTrial.updateMany({ where: { id }, data: { outcome: JSON.stringify(outcome) } }),
    );
  }
}
