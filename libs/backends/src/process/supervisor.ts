import type { Logger } from '@toolgate/core';
import { Sandbox } from '@toolgate/sandbox';
import type { Download } from '../sandboxed/download.js';
import { Child, type Program } from './child.js';
import { StartPacer } from './start-pacer.js';
import { Watchdog } from './watchdog.js';

/** Starts every process of a worker, and answers for none being left behind. */
export class Supervisor {
  readonly starts = new StartPacer();
  /** The packages of sandboxed backends, each downloaded once while this worker runs. */
  readonly downloads = new Map<string, Promise<Download>>();
  private readonly children = new Set<Child>();
  private readonly watchdog: Watchdog;
  private closed = false;

  constructor(
    log: Logger,
    readonly sandbox = new Sandbox(),
  ) {
    this.watchdog = new Watchdog(log);
  }

  spawn(program: Program, leased: boolean): Child {
    if (this.closed) throw new Error('the worker is stopping');
    const child = new Child(program);
    const { pid } = child;
    if (pid !== undefined) {
      this.children.add(child);
      this.watchdog.add({ pid, leased, mark: program.mark });
      void child.ended.then(() => {
        this.children.delete(child);
        this.watchdog.remove(pid);
      });
    }
    return child;
  }

  /** Unless this is called again within `forMs`, the leased processes are killed, even if this one is frozen. */
  renewLease(forMs: number): void {
    this.watchdog.renewLease(forMs);
  }

  async close(): Promise<void> {
    this.closed = true;
    await Promise.all([...this.children].map((child) => child.stop()));
    await this.watchdog.close();
  }
}
