import { hasCode } from '@toolgate/core';
import type { Database } from '@toolgate/store';
import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client';
import { countApprovals, countUnfinished } from './gauge-queries.js';
import type { Reports } from './report-queries.js';

/** The buckets span the time of an echo and that of a Codex task. */
const BUCKETS_S = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 30, 120, 600, 1800];

/**
 * Counters hold what this process did, so sum them. Gauges are read from Postgres at each scrape and are the
 * same in every process, so take their max. No label holds a caller's own text.
 */
export class Metrics {
  private readonly registry = new Registry();
  readonly calls = this.counter('calls_total', 'Calls that ended.', 'backend', 'tool', 'door', 'status');
  readonly refusals = this.counter('refusals_total', 'Calls that did not become a run.', 'code');
  readonly restarts = this.counter(
    'backend_restarts_total',
    "Starts after a fault, or at an admin's request.",
    'backend',
  );
  readonly faults = this.counter('backend_faults_total', 'Crashes and failed starts.', 'backend');
  readonly tokens = this.counter(
    'codex_tokens_total',
    "Codex's tokens. Cached input is part of input.",
    'backend',
    'user',
    'kind',
  );
  readonly latency = new Histogram({
    name: 'toolgate_call_duration_seconds',
    help: "From a call's acceptance, or approval, to its end.",
    labelNames: ['backend'],
    buckets: BUCKETS_S,
    registers: [this.registry],
  });
  private readonly gauges = {
    depth: this.gauge('queue_depth', 'Calls that wait for their turn.', 'backend'),
    age: this.gauge('queue_oldest_seconds', 'How long the oldest of them has waited.', 'backend'),
    running: this.gauge('calls_running', 'Calls in progress.', 'backend'),
    processes: this.gauge('backend_processes', 'Instances that are up.', 'backend'),
    approvals: this.gauge('approvals_waiting', 'Requests that wait for a person.'),
    workers: this.gauge('workers', 'Live workers.'),
    database: this.gauge(
      'database_up',
      'Whether this process reaches Postgres. If not, the other gauges are not current.',
    ),
  };
  private scraped = false;

  constructor(
    private readonly db: Database,
    private readonly reports: Reports,
    private readonly backends: () => Iterable<string>,
  ) {}

  async scrape(): Promise<{ type: string; text: string }> {
    // These watch the event loop and the collector, which a process that nobody scrapes need not pay for.
    if (!this.scraped) collectDefaultMetrics({ register: this.registry });
    this.scraped = true;
    await this.readGauges().catch((error: unknown) => {
      if (!hasCode(error, 'database_away')) throw error;
      this.gauges.database.set(0);
    });
    return { type: this.registry.contentType, text: await this.registry.metrics() };
  }

  private async readGauges(): Promise<void> {
    const { db, reports } = this;
    const [runs, approvals, instances, workers] = await Promise.all([
      countUnfinished(db),
      countApprovals(db),
      reports.instances(),
      reports.workers(),
    ]);
    const { gauges } = this;
    for (const gauge of Object.values(gauges)) gauge.reset();
    for (const backend of this.backends()) {
      const [queued, running] = ['queued', 'running'].map((status) =>
        runs.find((row) => row.backend === backend && row.status === status),
      );
      gauges.depth.set({ backend }, queued?.count ?? 0);
      gauges.age.set({ backend }, queued?.age ?? 0);
      gauges.running.set({ backend }, running?.count ?? 0);
      gauges.processes.set(
        { backend },
        instances.filter((each) => each.backend === backend && each.state === 'running').length,
      );
    }
    gauges.approvals.set(approvals);
    gauges.workers.set(workers.filter(({ alive }) => alive).length);
    gauges.database.set(1);
  }

  private counter<Label extends string>(name: string, help: string, ...labelNames: Label[]) {
    return new Counter({ name: `toolgate_${name}`, help, labelNames, registers: [this.registry] });
  }

  private gauge<Label extends string>(name: string, help: string, ...labelNames: Label[]) {
    return new Gauge({ name: `toolgate_${name}`, help, labelNames, registers: [this.registry] });
  }
}
