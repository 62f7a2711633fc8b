import pg from 'pg';
import { isOutage } from './outage.js';

const MOST_ATTEMPTS = 3;

type Connected = Parameters<pg.Pool['connect']>[0];

/**
 * The wait for a connection also runs out while this process is too busy to read Postgres's answer. That is no outage,
 * and no statement has been sent yet, so this pool then asks again.
 */
export class PatientPool extends pg.Pool {
  override connect(): Promise<pg.PoolClient>;
  override connect(callback: Connected): void;
  override connect(callback?: Connected): Promise<pg.PoolClient> | undefined {
    const connecting = this.connectPatiently();
    if (!callback) return connecting;
    connecting.then(
      (client) => {
        callback(undefined, client, (error?: Error) => {
          client.release(error);
        });
      },
      (error: unknown) => {
        callback(error as Error, undefined, () => undefined);
      },
    );
    return undefined;
  }

  private async connectPatiently(): Promise<pg.PoolClient> {
    const limitMs = this.options.connectionTimeoutMillis ?? Infinity;
    for (let attempt = 1; ; attempt++) {
      const before = performance.eventLoopUtilization();
      try {
        return await super.connect();
      } catch (error) {
        const { active } = performance.eventLoopUtilization(before);
        if (active < limitMs / 2 || attempt === MOST_ATTEMPTS || !isOutage(error)) throw error;
      }
    }
  }
}
