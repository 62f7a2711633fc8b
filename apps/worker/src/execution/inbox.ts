import { Injectable } from '@nestjs/common';
import { type Consumer, statelessQueue, workerQueue } from '@toolgate/queue';
import { Membership } from '../membership/membership.js';
import { WorkerOptions } from '../options.js';
import { Runner } from './runner.js';

/** The queues that this worker reads: its own, and the shared one of each stateless backend that it serves. */
@Injectable()
export class Inbox {
  private readonly consumers = new Map<string, Consumer>();
  private closed = false;

  constructor(
    private readonly options: WorkerOptions,
    private readonly membership: Membership,
    private readonly runner: Runner,
  ) {}

  /** Follows the worker's id and its config. */
  refresh(): void {
    if (this.closed) return;
    const { context, serves } = this.options;
    const stateless = [...context.config.current.backends.values()].filter(
      ({ name, scope }) => scope === 'stateless' && serves(name),
    );
    const wanted = [workerQueue(this.membership.id), ...stateless.map(({ name }) => statelessQueue(name))];
    for (const [queue, consumer] of this.consumers) {
      if (wanted.includes(queue)) continue;
      this.consumers.delete(queue);
      void consumer.close();
    }
    for (const queue of wanted.filter((name) => !this.consumers.has(name))) {
      this.consumers.set(
        queue,
        context.broker.consume(queue, (runId) => this.runner.take(runId)),
      );
    }
  }

  async close(): Promise<void> {
    this.closed = true;
    await Promise.all([...this.consumers.values()].map((consumer) => consumer.close()));
  }
}
