import type { Logger } from '@toolgate/core';
import { type Claim, type Claims, MAX_EVENTS } from '@toolgate/runs';

/** Stores a run's events in order, one write at a time: a backend that reports in a tight loop gets batches. */
export class EventWriter {
  private pending: { type: string; data: object }[] = [];
  private writing?: Promise<void>;

  constructor(
    private readonly claims: Claims,
    private readonly claim: Claim,
    private readonly log: Logger,
  ) {}

  add(type: string, data: object): void {
    this.pending.push({ type, data });
    if (this.pending.length > MAX_EVENTS) this.pending.shift();
    this.writing ??= this.write();
  }

  async flush(): Promise<void> {
    await this.writing;
  }

  private async write(): Promise<void> {
    // Events that are added in one go, such as a round of questions, are stored and so seen together.
    await Promise.resolve();
    while (this.pending.length > 0) {
      const batch = this.pending;
      this.pending = [];
      // Events are not worth holding up a result for, so an outage drops them.
      await this.claims
        .addEvents(this.claim, batch)
        .catch((error: unknown) =>
          this.log.debug({ run_id: this.claim.run.id, err: error }, 'events dropped'),
        );
    }
    this.writing = undefined;
  }
}
