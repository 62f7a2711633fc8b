import { Injectable } from '@nestjs/common';
import { inPerson } from '@toolgate/core';
import { instanceName } from '@toolgate/queue';
import { Metrics, type Report, Reports } from '@toolgate/monitoring';
import { Listings } from '@toolgate/runs';
import type { Instance } from './instance.js';
import { Instances } from './instances.js';
import { Membership } from '../membership/membership.js';
import { WorkerOptions } from '../options.js';

/** Keeps the admins' view of this worker's backends up to date, and restarts the ones that they ask for. */
@Injectable()
export class Reporter {
  private readonly written = new Map<string, { report: Report; text: string }>();

  constructor(
    private readonly options: WorkerOptions,
    private readonly membership: Membership,
    private readonly instances: Instances,
    private readonly reports: Reports,
    private readonly listings: Listings,
    private readonly metrics: Metrics,
  ) {}

  async exchange(): Promise<void> {
    const { latest } = this.instances;
    const workerId = this.membership.id;
    if (latest.size === 0) return;
    const changed = [...latest].flatMap(([name, instance]) => {
      const [before, report] = [this.written.get(name), instance.report()];
      // Why the process before this one ended is still worth reading.
      report.lastError ??= before?.report.lastError ?? null;
      const text = JSON.stringify([workerId, report]);
      return text === before?.text ? [] : [{ ...instance.key, name, report, text }];
    });
    const closed = [...latest].filter(([, { isClosing }]) => isClosing);
    if (changed.length > 0) await this.reports.write(workerId, changed);
    for (const each of changed) this.written.set(each.name, each);
    for (const [name, instance] of closed) if (latest.get(name) === instance) latest.delete(name);

    for (const key of await this.reports.takeRestarts(workerId)) {
      const instance = latest.get(instanceName(key));
      if (instance)
        this.restart(instance).catch((error: unknown) =>
          this.options.context.log.warn({ ...key, err: error }, 'backend not restarted'),
        );
    }
  }

  private async restart(instance: Instance): Promise<void> {
    const { context } = this.options;
    await this.instances.restart(instance);
    this.metrics.restarts.inc({ backend: instance.key.backend });
    const settings = context.config.current.backends.get(instance.key.backend);
    const caller = inPerson({ ...instance.user, admin: false, allow: [], groups: [] });
    if (settings) await this.listings.request({ caller, door: 'console' }, settings);
  }
}
