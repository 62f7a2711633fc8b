import { PrismaPg } from '@prisma/adapter-pg';
import { hasCode, type Logger, messageOf, pause, ToolgateError } from '@toolgate/core';
import pg from 'pg';
import { Prisma, PrismaClient } from './generated/client.js';
import { isOutage } from './outage.js';

/** Long enough for a large result on a slow disk, short enough that a frozen server hangs nobody. */
const QUERY_TIMEOUT_MS = 5_000;
const CONNECT_TIMEOUT_MS = 3_000;
const RETRY_MS = 250;

export const sql = Prisma.sql;
export type Sql = Prisma.Sql;
export type Orm = Prisma.TransactionClient;

/**
 * One pool, used in two ways: plain SQL for the state changes of runs, which are conditional updates
 * that must be single statements, and Prisma for the rest. Either way, an outage is `database_away`.
 */
export class Database {
  readonly pool: pg.Pool;
  /** For the few who need a connection of their own. */
  readonly connection: Pick<
    pg.ClientConfig,
    'connectionString' | 'connectionTimeoutMillis' | 'query_timeout' | 'keepAlive'
  >;
  private client?: PrismaClient;
  private reachable = true;
  private closed = false;

  /** `processId` becomes the connections' `application_name`, by which other processes see that this one lives. */
  constructor(
    url: string,
    readonly processId: string,
    private readonly log: Logger,
  ) {
    this.connection = {
      connectionString: `${url}${url.includes('?') ? '&' : '?'}application_name=${processId}`,
      connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
      query_timeout: QUERY_TIMEOUT_MS,
      keepAlive: true,
    };
    this.pool = new pg.Pool({ ...this.connection, max: 10 });
    // A broken connection also fails its query, which is where it is handled.
    this.pool.on('error', () => undefined);
    this.pool.on('connect', (client) => client.on('error', () => undefined));
  }

  async query<Row extends object>(statement: Sql): Promise<Row[]> {
    return (await this.guard(() => this.pool.query<Row>(statement.text, statement.values))).rows;
  }

  orm<T>(work: (orm: Orm) => Promise<T>): Promise<T> {
    return this.guard(() => work(this.prisma));
  }

  transaction<T>(work: (orm: Orm) => Promise<T>): Promise<T> {
    return this.guard(() => this.prisma.$transaction(work));
  }

  /** Repeats `work` for as long as the database is away. It may have been committed before, so it must be idempotent. */
  async persist<T>(work: () => Promise<T>): Promise<T> {
    for (;;) {
      try {
        return await work();
      } catch (error) {
        if (this.closed || !hasCode(error, 'database_away')) throw error;
        await pause(RETRY_MS);
      }
    }
  }

  async ping(): Promise<void> {
    await this.query(sql`SELECT 1`);
  }

  async close(): Promise<void> {
    this.closed = true;
    await this.client?.$disconnect();
    await this.pool.end();
  }

  /** Runs any use of the pool, and turns an outage into `database_away`. */
  async guard<T>(work: () => Promise<T>): Promise<T> {
    try {
      const value = await work();
      if (!this.reachable) this.log.info({}, 'database is back');
      this.reachable = true;
      return value;
    } catch (error) {
      if (!isOutage(error)) throw error;
      if (this.reachable && !this.closed) this.log.error({ reason: messageOf(error) }, 'database is away');
      this.reachable = false;
      throw new ToolgateError(
        'database_away',
        "The gateway's database is away. Try again in a few seconds.",
        {
          cause: error,
          retryAfterS: 2,
        },
      );
    }
  }

  private get prisma(): PrismaClient {
    return (this.client ??= new PrismaClient({ adapter: new PrismaPg(this.pool) }));
  }
}
