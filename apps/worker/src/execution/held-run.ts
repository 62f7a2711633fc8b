import type { QueuedRun } from '@toolgate/runs';

const REASONS = {
  deadline: 'The call timed out',
  ended: 'The call was cancelled',
  interrupted: 'The gateway is stopping this backend',
};

export type StopReason = keyof typeof REASONS;

/** A run that this worker has taken from the queue, from then until it is stored or let go. */
export class HeldRun {
  stoppedBy?: StopReason;
  wasClaimed = false;
  readonly takenAt = Date.now();
  private readonly controller = new AbortController();
  private readonly deadline: NodeJS.Timeout;
  private settled = false;

  constructor(readonly run: QueuedRun) {
    this.deadline = setTimeout(() => this.stop('deadline'), Math.max(0, run.remainingMs));
  }

  get signal(): AbortSignal {
    return this.controller.signal;
  }

  stop(reason: StopReason): void {
    if (this.settled) return;
    this.settle();
    this.stoppedBy = reason;
    this.controller.abort(new Error(REASONS[reason]));
  }

  /** There is nothing left to stop: an abort now would send the backend a cancellation for a finished call. */
  settle(): void {
    this.settled = true;
    clearTimeout(this.deadline);
  }
}
