import type { CallOptions } from '@toolgate/backends';
import { deferred } from '../deferred.js';
import { noUsage } from '../usage.js';
import type { Turn } from './turn.js';

/** One call that runs Codex. It may have several turns, one after another or side by side. */
export class Job {
  /** Of all its turns so far. */
  readonly usage = noUsage();
  readonly startedAt = performance.now();
  interrupted = false;
  private readonly turns = new Set<Turn>();
  private readonly underWay = deferred<undefined>();

  constructor(readonly call: CallOptions) {}

  /** Its session's id or, if it is ephemeral, its run's. */
  get key(): string {
    return this.call.run.sessionId ?? this.call.run.id;
  }

  async track<T>(turn: Turn, running: Promise<T>): Promise<T> {
    this.turns.add(turn);
    this.underWay.resolve(undefined);
    return running.finally(() => this.turns.delete(turn));
  }

  end(): void {
    this.underWay.resolve(undefined);
  }

  /** Waits for the first turn, should the job still be preparing it. */
  async runningTurns(): Promise<Turn[]> {
    await this.underWay.promise;
    return [...this.turns];
  }
}
