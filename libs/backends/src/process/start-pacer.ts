import { availableParallelism } from 'node:os';
import { endsWithin } from '@toolgate/core';

/** A start that takes longer than this is waiting for something other than the processor, and holds up no other. */
const TURN_MS = 3000;

/** Lets only a few processes start at a time. Dozens at once would leave the worker no time to renew its leases. */
export class StartPacer {
  private readonly waiting: (() => void)[] = [];

  constructor(private free = Math.max(2, availableParallelism())) {}

  async run<T>(start: () => Promise<T>): Promise<T> {
    if (this.free > 0) this.free--;
    else await new Promise<void>((resolve) => this.waiting.push(resolve));
    const starting = Promise.resolve().then(start);
    void endsWithin(TURN_MS, starting).then(() => {
      const next = this.waiting.shift();
      if (next) next();
      else this.free++;
    });
    return starting;
  }
}
