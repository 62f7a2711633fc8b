import { addAbortListener, once } from 'node:events';
import { Injectable } from '@nestjs/common';
import { hasEnded, type Run } from '@toolgate/core';
import { Deliveries, type Submission, Waiters } from '@toolgate/runs';
import { Gatekeeper } from '../gatekeeper.js';
import { type Answer, send } from './pages/answer.js';
import type { Visit } from './visit.js';

/** Waits for a run, answers, and keeps track of whether its result got through. */
@Injectable()
export class RunWaiter {
  constructor(
    private readonly waiters: Waiters,
    private readonly deliveries: Deliveries,
    private readonly gatekeeper: Gatekeeper,
  ) {}

  async answer(
    visit: Visit,
    { run, fresh }: Submission,
    waitS: number,
    toAnswer: (run: Run) => Answer,
  ): Promise<void> {
    const { response, hangUp } = visit;
    // Another token's look at a run delivers nothing to the one that made the call.
    const isCallers = run.tokenId === visit.caller.token.id;
    let left: Promise<void> | undefined;
    const leave = () => isCallers && (left ??= this.deliveries.left(run.id));
    // A fetcher that gives up may be back before the run has been read again.
    const listener = addAbortListener(hangUp, () => void leave());

    // The person who can approve it learns of it from this answer, so it comes at once unless a wait was named.
    const tellsNow = fresh && run.status === 'awaiting_approval' && !visit.query.get('_wait');
    const latest = await this.waiters.wait(run, tellsNow ? 0 : waitS, { fresh, signal: hangUp });
    await this.gatekeeper.confirm(visit.caller);
    const answer = toAnswer(latest);
    if (!isCallers || !hasEnded(latest) || hangUp.aborted) {
      await leave();
      send(visit, answer);
      return;
    }

    listener[Symbol.dispose]();

    // While the first request lasts, nobody can collect its run, so it notes delivery afterwards, and a
    // crash in between errs towards not running twice. Any other request must note it first, or a quick
    // next call would collect this result again.
    if (!fresh) await this.deliveries.delivered(run.id);
    const sent = { whole: false };
    response.once('finish', () => (sent.whole = !visit.request.socket.errored));
    send(visit, answer);
    if (!response.closed) await once(hangUp, 'abort');
    if (!sent.whole) await this.deliveries.left(run.id, { undo: !fresh });
    else if (fresh) await this.deliveries.delivered(run.id);
  }
}
