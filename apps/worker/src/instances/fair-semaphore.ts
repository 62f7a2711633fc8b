interface Line {
  running: number;
  waiting: (() => void)[];
}

/**
 * Lets a limited number of calls run at once. A free turn goes to the user who has the fewest running,
 * and among equals in rotation, so a newcomer waits for one call to end and not for a whole flood.
 */
export class FairSemaphore {
  private readonly lines = new Map<string, Line>();
  private running = 0;

  constructor(private readonly limit: () => number) {}

  /** Resolves to the function that gives the turn back. */
  take(user: string, signal: AbortSignal): Promise<() => void> {
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const line = this.lines.get(user) ?? { running: 0, waiting: [] };
      this.lines.set(user, line);
      const grant = () => {
        signal.removeEventListener('abort', giveUp);
        resolve(() => {
          line.running--;
          this.running--;
          this.toBack(user, line);
          this.deal();
        });
      };
      const giveUp = () => {
        line.waiting.splice(line.waiting.indexOf(grant), 1);
        this.toBack(user, line);
        reject(signal.reason as Error);
      };
      signal.addEventListener('abort', giveUp, { once: true });
      line.waiting.push(grant);
      this.deal();
    });
  }

  private deal(): void {
    while (this.running < this.limit()) {
      let next: Line | undefined;
      for (const line of this.lines.values()) {
        if (line.waiting.length > 0 && line.running < (next?.running ?? Infinity)) next = line;
      }
      if (!next) return;
      next.running++;
      this.running++;
      next.waiting.shift()?.();
    }
  }

  private toBack(user: string, line: Line): void {
    this.lines.delete(user);
    if (line.running > 0 || line.waiting.length > 0) this.lines.set(user, line);
  }
}
