import { type Database, type Sql, sql } from '@toolgate/store';
import type { Broker } from './broker.js';
import { workerQueue } from './placement.js';

export interface WorkerState {
  id: string;
  backends: string[];
  draining: boolean;
  leaseS: number;
}

/**
 * The live workers. Removing a worker's row is the fence: its leases go with it, its claims no longer
 * count, and it can come back only under a new id.
 */
export class Roster {
  constructor(
    private readonly db: Database,
    private readonly broker: Broker,
  ) {}

  async join({ id, backends, draining, leaseS }: WorkerState, place: string): Promise<void> {
    await this.db.query(sql`
      INSERT INTO workers (id, place, backends, draining, expires_at)
      VALUES (${id}, ${place}, ${backends}, ${draining}, now() + make_interval(secs => ${leaseS}))`);
  }

  /** Renews all of the worker's leases at once. False if it has been removed. */
  async renew({ id, backends, draining, leaseS }: WorkerState): Promise<boolean> {
    const rows = await this.db.query(sql`
      UPDATE workers SET expires_at = now() + make_interval(secs => ${leaseS}), backends = ${backends},
        draining = draining OR ${draining}
      WHERE id = ${id} RETURNING id`);
    return rows.length > 0;
  }

  async leave(id: string): Promise<void> {
    await this.remove(sql`id = ${id}`);
  }

  removeExpired(): Promise<string[]> {
    return this.remove(sql`expires_at < now()`);
  }

  /** Removes all workers at a place. The caller must have proof that they are dead, such as the lock on their data folder. */
  removeAt(place: string): Promise<string[]> {
    return this.remove(sql`place = ${place}`);
  }

  private async remove(which: Sql): Promise<string[]> {
    const rows = await this.db.query<{ id: string }>(sql`DELETE FROM workers WHERE ${which} RETURNING id`);
    await Promise.all(rows.map(({ id }) => this.broker.discard(workerQueue(id))));
    return rows.map(({ id }) => id);
  }
}
