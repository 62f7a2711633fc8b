import type { InstanceKey } from '@toolgate/queue';
import { type Database, sql } from '@toolgate/store';

/** How one instance of a backend is doing. Its texts have no secret in them. */
export interface Report {
  state: 'starting' | 'running' | 'failed' | 'stopped';
  /** Calls in progress. */
  calls: number;
  lastError: { message: string; at: string } | null;
  stderr: string;
  /** The hosts that its sandbox has refused it. A worker of version 0.1.0 reports none. */
  blocked?: { host: string; message: string; at: string }[];
}

export interface InstanceState extends InstanceKey, Report {
  workerId: string;
  /** The name of its owner, if the backend has `scope: user`. */
  user: string | null;
  restarting: boolean;
}

export interface WorkerInfo {
  id: string;
  place: string;
  backends: string[];
  draining: boolean;
  startedAt: Date;
  /** False once it has missed its lease, until it is removed. */
  alive: boolean;
  runs: number;
}

/** What workers tell admins about their backends, and admins' requests to restart one. */
export class Reports {
  constructor(private readonly db: Database) {}

  async write(workerId: string, reports: (InstanceKey & { report: Report })[]): Promise<void> {
    await this.db.query(sql`
      INSERT INTO instance_reports (worker_id, backend, instance, report)
      SELECT workers.id, given.* FROM workers, unnest(${reports.map(({ backend }) => backend)}::text[],
        ${reports.map(({ instance }) => instance)}::text[], ${reports.map(({ report }) => JSON.stringify(report))}::text[]) AS given
      WHERE workers.id = ${workerId}
      ON CONFLICT (worker_id, backend, instance) DO UPDATE SET report = excluded.report`);
  }

  takeRestarts(workerId: string): Promise<InstanceKey[]> {
    return this.db.query(sql`
      UPDATE instance_reports SET restart = false WHERE worker_id = ${workerId} AND restart RETURNING backend, instance`);
  }

  /** Asks for a restart of one instance, or of all. Stopped ones are left alone. It gives false if none was running. */
  async askRestart(backend: string, instance?: string): Promise<boolean> {
    const live = (await this.instances()).filter(
      (each) =>
        each.backend === backend && each.instance === (instance ?? each.instance) && each.state !== 'stopped',
    );
    for (const { workerId, instance } of live) {
      await this.db.query(sql`
        UPDATE instance_reports SET restart = true WHERE worker_id = ${workerId} AND backend = ${backend} AND instance = ${instance}`);
    }
    return live.length > 0;
  }

  async instances(): Promise<InstanceState[]> {
    const rows = await this.db.query<Omit<InstanceState, keyof Report> & { report: string }>(sql`
      SELECT worker_id AS "workerId", backend, instance, report, restart AS restarting, users.name AS "user"
      FROM instance_reports LEFT JOIN users ON users.id = instance ORDER BY backend, users.name, worker_id`);
    return rows.map(({ report, ...rest }) => ({ ...rest, ...(JSON.parse(report) as Report) }));
  }

  workers(): Promise<WorkerInfo[]> {
    return this.db.query(sql`
      SELECT id, place, backends, draining, started_at AS "startedAt", expires_at > now() AS alive,
        (SELECT count(*)::int FROM runs WHERE status = 'running' AND worker_id = workers.id) AS runs
      FROM workers ORDER BY started_at`);
  }
}
