import { EventEmitter } from 'node:events';
import { endsWithin, type Logger, messageOf, ToolgateError, unlessAborted } from '@toolgate/core';
import type { Database } from '@toolgate/store';
import { LRUCache } from 'lru-cache';
import { migrateQueue, PostgresTransport } from './postgres-transport.js';
import { RedisTransport } from './redis-transport.js';
import type { JobQueue, Transport } from './transport.js';

/** BullMQ waits without end for a connection that is away. */
const PATIENCE_MS = 2000;

type News = 'ended' | 'events';

export interface Consumer {
  close(): Promise<unknown>;
}

/**
 * Carries two kinds of hint between processes: jobs ("this run is queued") and wake-ups ("this run has
 * ended"). Either may be lost or repeated. Postgres holds the truth, and whoever gets a hint reads it there.
 */
export class Broker {
  private readonly wakeUps = new EventEmitter<Record<News, [runId: string]>>();
  private readonly queues = new LRUCache<string, JobQueue>({
    max: 256,
    dispose: (queue) => void queue.close().catch(() => undefined),
  });

  private constructor(
    private readonly transport: Transport,
    private readonly processId: string,
    private readonly log: Logger,
  ) {}

  static async connect(db: Database, redisUrl: string | undefined, log: Logger): Promise<Broker> {
    if (redisUrl === undefined) await migrateQueue(db);
    const transport =
      redisUrl === undefined ? new PostgresTransport(db) : await RedisTransport.connect(redisUrl, log);
    const broker = new Broker(transport, db.processId, log);
    await transport.subscribe(db.processId, (message) => {
      const [runId = '', news] = message.split(' ');
      broker.wakeUps.emit(news === 'events' ? news : 'ended', runId);
    });
    return broker;
  }

  async enqueue(queueName: string, runId: string): Promise<void> {
    await this.withQueue(queueName, (queue) => queue.add('run', {}, { jobId: runId }));
  }

  consume(queueName: string, take: (runId: string) => Promise<void>): Consumer {
    const worker = this.transport.openWorker(queueName, (job) => take(job.id ?? ''));
    worker.on('error', (error) => this.log.debug({ reason: messageOf(error) }, 'queue error'));
    return { close: () => endsWithin(PATIENCE_MS, worker.close(true)) };
  }

  /** Deletes the queue of a worker that is gone. A leftover costs only space. */
  async discard(queueName: string): Promise<void> {
    await this.withQueue(queueName, (queue) => queue.obliterate({ force: true })).catch(() => undefined);
    this.queues.delete(queueName);
  }

  /** Tells just these processes, not all of them, that the run has ended or has new events. */
  async wake(processIds: string[], runId: string, news: News): Promise<void> {
    if (processIds.includes(this.processId)) this.wakeUps.emit(news, runId);
    const others = [...new Set(processIds)].filter((id) => id !== this.processId);
    await Promise.allSettled(others.map((id) => this.transport.publish(id, `${runId} ${news}`)));
  }

  onWake(news: News, listener: (runId: string) => void): void {
    this.wakeUps.on(news, listener);
  }

  ping(): Promise<void> {
    return this.transport.ping();
  }

  fault(): Promise<string | undefined> {
    return this.transport.fault();
  }

  async close(): Promise<void> {
    this.queues.clear();
    await endsWithin(PATIENCE_MS, this.transport.close());
  }

  private async withQueue(name: string, work: (queue: JobQueue) => Promise<unknown>): Promise<void> {
    try {
      let queue = this.queues.get(name);
      if (!queue) {
        queue = this.transport.openQueue(name);
        queue.on('error', () => undefined);
        this.queues.set(name, queue);
      }
      await unlessAborted(work(queue), AbortSignal.timeout(PATIENCE_MS));
    } catch (cause) {
      // A queue that failed to connect remembers it for good.
      this.queues.delete(name);
      throw queueAway(cause);
    }
  }
}

export function queueAway(cause?: unknown): ToolgateError {
  return new ToolgateError('queue_away', "The gateway's queue is away. Try again in a few seconds.", {
    cause,
    retryAfterS: 2,
  });
}
