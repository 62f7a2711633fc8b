import { messageOf } from '@toolgate/core';

/** Undoes steps in the reverse of their order, however the work ends. */
export class Cleanup {
  private readonly steps: (() => unknown)[] = [];

  static async after<T>(work: (cleanup: Cleanup) => Promise<T>): Promise<T> {
    const cleanup = new Cleanup();
    try {
      return await work(cleanup);
    } finally {
      for (const step of cleanup.steps.reverse()) {
        try {
          await step();
        } catch (error) {
          console.error(`toolgate: while stopping: ${messageOf(error)}`);
        }
      }
    }
  }

  add(step: () => unknown): void {
    this.steps.push(step);
  }
}
