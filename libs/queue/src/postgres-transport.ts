import { repeat } from '@toolgate/core';
import { type Database, PatientPool } from '@toolgate/store';
import {
  assertSchemaCompatibility,
  createPostgresBackend,
  DEFAULT_SCHEMA,
  LATEST_SCHEMA_VERSION,
  Queue,
  runMigrations,
  Worker,
} from 'bullmq';
import pg from 'pg';
import {
  type Job,
  type JobQueue,
  type JobWorker,
  QUEUE_OPTIONS,
  type Transport,
  WORKER_OPTIONS,
} from './transport.js';

/** Jobs are hints that the sweeper can make again, so their commits need not wait for the disk. */
const SESSION = '-c synchronous_commit=off';

async function migrateQueue(db: Database): Promise<void> {
  const client = new pg.Client({ ...db.connection, query_timeout: undefined });
  client.on('error', () => undefined);
  await db.guard(() => client.connect());
  try {
    // Migrating takes a lock even when there is nothing to do, and so would wait for a pg_dump.
    const version = await assertSchemaCompatibility(client).catch(() => 0);
    if (version < LATEST_SCHEMA_VERSION) await runMigrations(client);
  } finally {
    await client.end();
  }
}

export class PostgresTransport implements Transport {
  private readonly producers: pg.Pool;
  private listener?: pg.Client;
  private stopListening?: () => void;

  private constructor(private readonly db: Database) {
    this.producers = new PatientPool({
      ...db.connection,
      max: 4,
      options: `${db.connection.options ?? ''} ${SESSION} -c search_path=${DEFAULT_SCHEMA}`,
    });
    this.producers.on('error', () => undefined);
    // Each open queue adds a listener to the pool.
    this.producers.setMaxListeners(0);
  }

  static async connect(db: Database): Promise<PostgresTransport> {
    await migrateQueue(db);
    return new PostgresTransport(db);
  }

  openQueue(name: string): JobQueue {
    return new Queue(name, { ...QUEUE_OPTIONS, connection: this.producers }, createPostgresBackend);
  }

  openWorker(name: string, take: (job: Job) => Promise<void>): JobWorker {
    const connection = {
      ...this.db.connection,
      max: 2,
      options: `${this.db.connection.options ?? ''} ${SESSION}`,
    };
    return new Worker(name, take, { ...WORKER_OPTIONS, connection }, createPostgresBackend);
  }

  async publish(channel: string, message: string): Promise<void> {
    await this.producers.query('SELECT pg_notify($1, $2)', [channel, message]);
  }

  async subscribe(channel: string, receive: (message: string) => void): Promise<void> {
    const listen = async () => {
      if (this.listener) return;
      const client = new pg.Client(this.db.connection);
      const drop = () => {
        if (this.listener === client) this.listener = undefined;
        client.end().catch(() => undefined);
      };
      this.listener = client.on('error', drop).on('notification', ({ payload }) => receive(payload ?? ''));
      await client
        .connect()
        .then(() => client.query(`LISTEN ${pg.escapeIdentifier(channel)}`))
        .catch(drop);
    };
    await listen();
    this.stopListening = repeat(
      () => 1000,
      listen,
      () => undefined,
    );
  }

  async ping(): Promise<void> {
    await this.db.ping();
  }

  async fault(): Promise<string | undefined> {
    await this.producers.query('SELECT 1');
    return this.listener
      ? undefined
      : 'Postgres refuses LISTEN. Point DATABASE_URL at Postgres itself, not at a pooler.';
  }

  async close(): Promise<void> {
    this.stopListening?.();
    await Promise.all([this.listener?.end(), this.producers.end()]);
  }
}
