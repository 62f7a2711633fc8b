import { sha256 } from '@toolgate/core';
import { type Database, type Sql, sql } from '@toolgate/store';

/** The instance of a `stateless` backend, which needs no lease. */
export const STATELESS = 'stateless';

/** One copy of a backend's state: `instance` is a user's id, "shared" or "stateless". */
export interface InstanceKey {
  backend: string;
  instance: string;
}

export const instanceName = (key: InstanceKey) => `${key.backend}/${key.instance}`;

export const workerQueue = (workerId: string) => workerId;
/** Hashed, because a backend's name can be longer than Postgres lets a channel's be. */
export const statelessQueue = (backend: string) => `stateless_${sha256(backend).slice(0, 16)}`;

/** A condition for writes that only the holder of a lease may make. */
export function holdsLease(workerId: string, { backend, instance }: InstanceKey): Sql {
  return sql`EXISTS (SELECT FROM leases WHERE leases.backend = ${backend} AND instance = ${instance} AND worker_id = ${workerId})`;
}

/** Decides which worker holds each instance, by a lease in Postgres. */
export class Placement {
  constructor(private readonly db: Database) {}

  /** The queue that reaches this instance, if any worker can take it now. `known` is a holder that was read a moment ago. */
  async queueFor(key: InstanceKey, known?: string): Promise<string | undefined> {
    if (key.instance === STATELESS) return statelessQueue(key.backend);
    const workerId = known ?? (await this.holder(key));
    return workerId === undefined ? undefined : workerQueue(workerId);
  }

  /** The worker that holds the lease. If none does, it goes to the fit worker that holds the fewest. */
  async holder({ backend, instance }: InstanceKey): Promise<string | undefined> {
    const [lease] = await this.db.query<{ worker_id: string }>(sql`
      WITH held AS (
        SELECT worker_id FROM leases WHERE backend = ${backend} AND instance = ${instance}
      ), fittest AS (
        SELECT id FROM workers w
        WHERE NOT EXISTS (SELECT FROM held) AND NOT draining AND expires_at > now() AND ${backend} = ANY (backends)
        ORDER BY (SELECT count(*) FROM leases WHERE worker_id = w.id), random()
        LIMIT 1 FOR KEY SHARE
      ), granted AS (
        INSERT INTO leases (backend, instance, worker_id) SELECT ${backend}, ${instance}, id FROM fittest
        -- Someone was quicker: this changes nothing, and returns their choice.
        ON CONFLICT (backend, instance) DO UPDATE SET worker_id = leases.worker_id
        RETURNING worker_id
      )
      SELECT worker_id FROM held UNION ALL SELECT worker_id FROM granted`);
    return lease?.worker_id;
  }

  async held(workerId: string): Promise<InstanceKey[]> {
    return this.db.query<InstanceKey>(
      sql`SELECT backend, instance FROM leases WHERE worker_id = ${workerId}`,
    );
  }

  /** To be called only once the instance's process is gone. */
  async release(workerId: string, { backend, instance }: InstanceKey): Promise<void> {
    await this.db.query(sql`
      DELETE FROM leases WHERE backend = ${backend} AND instance = ${instance} AND worker_id = ${workerId}`);
  }
}
