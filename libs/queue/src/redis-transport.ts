import { once } from 'node:events';
import { endsWithin, type Logger, messageOf } from '@toolgate/core';
import { Queue, Worker } from 'bullmq';
import { Redis, type RedisOptions } from 'ioredis';
import { StandaloneConnector } from 'ioredis/built/connectors/index.js';
import {
  type Job,
  type JobQueue,
  type JobWorker,
  QUEUE_OPTIONS,
  type Transport,
  WORKER_OPTIONS,
} from './transport.js';

const PREFIX = 'toolgate';
const TIMEOUT_MS = 2000;

/** ioredis listens for one error on a socket. A TLS socket can raise two, and the second would end the process. */
class Connector extends StandaloneConnector {
  constructor(options: unknown) {
    super(options as RedisOptions);
  }

  override async connect(onError: Parameters<StandaloneConnector['connect']>[0]) {
    return (await super.connect(onError)).on('error', () => undefined);
  }
}

export class RedisTransport implements Transport {
  private readonly connections: Redis[] = [];
  /** Fails at once while Redis is away, so that no request waits for it. */
  private readonly producer: Redis;
  /** Waits for Redis to return, as BullMQ's workers require. */
  private consumer?: Redis;
  /** Why Redis is away, while it is. */
  private outage?: string;

  private constructor(private readonly url: string) {
    this.producer = this.open({
      enableOfflineQueue: false,
      commandTimeout: TIMEOUT_MS,
      maxRetriesPerRequest: 0,
    });
  }

  /** Succeeds even with Redis away: runs are accepted meanwhile, and enqueued when it returns. */
  static async connect(url: string, log: Logger): Promise<RedisTransport> {
    const transport = new RedisTransport(url);
    transport.producer
      .on('error', (error) => {
        if (transport.outage === undefined)
          log.error({ reason: messageOf(error) }, 'Redis is away; check it and REDIS_URL');
        transport.outage = messageOf(error);
      })
      .on('ready', () => {
        if (transport.outage !== undefined) log.info({}, 'Redis is back');
        transport.outage = undefined;
      });
    await endsWithin(TIMEOUT_MS, once(transport.producer, 'ready'));
    return transport;
  }

  openQueue(name: string): JobQueue {
    if (this.producer.status !== 'ready') throw new Error('Redis is not connected');
    return new Queue(name, { ...QUEUE_OPTIONS, prefix: PREFIX, connection: this.producer });
  }

  openWorker(name: string, take: (job: Job) => Promise<void>): JobWorker {
    this.consumer ??= this.open({ maxRetriesPerRequest: null });
    return new Worker(name, take, { ...WORKER_OPTIONS, prefix: PREFIX, connection: this.consumer });
  }

  async publish(channel: string, message: string): Promise<void> {
    await this.producer.publish(`${PREFIX}:${channel}`, message);
  }

  async subscribe(channel: string, receive: (message: string) => void): Promise<void> {
    const subscriber = this.open({ maxRetriesPerRequest: null });
    subscriber.on('message', (_channel, message) => receive(message));
    await endsWithin(
      this.producer.status === 'ready' ? TIMEOUT_MS : 0,
      subscriber.subscribe(`${PREFIX}:${channel}`),
    );
  }

  async ping(): Promise<void> {
    await this.producer.ping();
  }

  async fault(): Promise<string | undefined> {
    if (this.producer.status !== 'ready') {
      return `Redis does not answer (${this.outage ?? 'timed out'}). Start it, or correct REDIS_URL.`;
    }
    const info = await this.producer.info();
    if (/^role:slave/m.test(info)) return 'This Redis is a replica. Point REDIS_URL at the primary.';
    const policy = /^maxmemory_policy:(\S+)/m.exec(info)?.[1] ?? 'noeviction';
    return policy === 'noeviction'
      ? undefined
      : `Redis may evict jobs (${policy}). Set its maxmemory-policy to noeviction.`;
  }

  close(): Promise<void> {
    for (const connection of this.connections) connection.disconnect();
    return Promise.resolve();
  }

  private open(
    options: Pick<RedisOptions, 'enableOfflineQueue' | 'commandTimeout' | 'maxRetriesPerRequest'>,
  ): Redis {
    const connection = new Redis(this.url, {
      ...options,
      Connector,
      // After a failover the address leads to the new primary, but an open connection still to the old.
      reconnectOnError: ({ message }) => message.includes('READONLY'),
      retryStrategy: (tries) => Math.min(tries * 100, 1000),
    });
    // Each open queue adds listeners. The producer alone reports outages.
    connection.setMaxListeners(0).on('error', () => undefined);
    this.connections.push(connection);
    return connection;
  }
}
