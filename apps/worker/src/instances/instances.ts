import { Injectable } from '@nestjs/common';
import type { SecretSet } from '@toolgate/access';
import { Supervisor } from '@toolgate/backends';
import { Pins } from '@toolgate/catalog';
import type { BackendConfig, Config } from '@toolgate/config';
import { endsWithin, hasCode } from '@toolgate/core';
import { Metrics } from '@toolgate/monitoring';
import { type InstanceKey, instanceName, Placement, STATELESS } from '@toolgate/queue';
import { Dispatcher, type QueuedRun } from '@toolgate/runs';
import { Budgets, UserFolders } from '@toolgate/team';
import { Accounts } from './accounts.js';
import { Instance } from './instance.js';
import { Membership } from '../membership/membership.js';
import { WorkerOptions } from '../options.js';
import { ProcessCap } from './process-cap.js';

/** The instances that this worker holds, and the handing over of each when it closes. */
@Injectable()
export class Instances {
  /** The newest instance of each name, open or not, until its last report has been written. */
  readonly latest = new Map<string, Instance>();
  private readonly open = new Map<string, Instance>();
  private readonly closing = new Set<Instance>();
  private readonly handovers = new Map<string, Promise<void>>();
  private readonly cap: ProcessCap;

  constructor(
    private readonly options: WorkerOptions,
    private readonly membership: Membership,
    private readonly supervisor: Supervisor,
    private readonly placement: Placement,
    private readonly dispatcher: Dispatcher,
    private readonly metrics: Metrics,
    private readonly accounts: Accounts,
    private readonly pins: Pins,
    private readonly folders: UserFolders,
    private readonly budgets: Budgets,
  ) {
    this.cap = new ProcessCap(() => options.context.config.current.server.maxProcesses);
  }

  /** Those that are open, and those that are still closing. */
  get unstopped(): Instance[] {
    return [...this.open.values(), ...this.closing];
  }

  for(run: QueuedRun, settings: BackendConfig, secrets: SecretSet): Instance {
    const key = { backend: run.backend, instance: run.instance };
    const existing = this.open.get(instanceName(key));
    const isRenamed = settings.scope === 'user' && existing?.user.name !== run.user.name;
    if (
      existing?.workerId === this.membership.id &&
      existing.secretsVersion === secrets.version &&
      !isRenamed
    )
      return existing;
    // Its user has changed a secret or their name, or it was made while this worker was being given a new id.
    void existing?.close();
    const instance: Instance = new Instance(key, settings, {
      context: this.options.context,
      metrics: this.metrics,
      accounts: this.accounts,
      pins: this.pins,
      folders: this.folders,
      budgets: this.budgets,
      dataDir: this.options.dataDir,
      supervisor: this.supervisor,
      placement: this.placement,
      cap: this.cap,
      workerId: this.membership.id,
      user: run.user,
      secrets,
      cipher: this.options.cipher,
      predecessor: this.handovers.get(instanceName(key)),
      onClose: (stopped) => {
        this.open.delete(instanceName(key));
        this.closing.add(instance);
        this.handOver(
          key,
          instance.workerId,
          stopped.finally(() => this.closing.delete(instance)),
        );
      },
    });
    this.open.set(instanceName(key), instance);
    this.latest.set(instanceName(key), instance);
    return instance;
  }

  /** Restarts only what a new config has changed. */
  reconfigure(config: Config): void {
    for (const instance of this.open.values()) {
      const settings = config.backends.get(instance.key.backend);
      if (settings?.fingerprint === instance.settings.fingerprint) instance.settings = settings;
      else void this.retire(instance, config.server.drainS);
    }
    this.cap.rebalance();
  }

  /**
   * Restarts an instance for an admin. It may be hanging, so its running calls get at most `drain_s` to finish.
   * Resolves once it is handed over.
   */
  async restart(instance: Instance): Promise<void> {
    const { drainS } = this.options.context.config.current.server;
    if (!(await endsWithin(drainS * 1000, instance.close()))) instance.interrupt();
    await this.handovers.get(instanceName(instance.key));
  }

  interrupt(which: 'all' | 'leased'): void {
    for (const instance of this.unstopped) {
      if (which === 'all' || instance.key.instance !== STATELESS) instance.interrupt();
    }
  }

  /** Each is handed over as soon as its own calls have ended. */
  async closeAll(): Promise<void> {
    for (const instance of this.open.values()) void instance.close();
    await this.releaseUnused().catch(() => undefined);
    await Promise.all(this.handovers.values());
  }

  /** Gives up leases that were granted to this worker but have no instance here. */
  async releaseUnused(): Promise<void> {
    const workerId = this.membership.id;
    for (const key of await this.placement.held(workerId)) {
      if (!this.open.has(instanceName(key)) && !this.handovers.has(instanceName(key)))
        this.handOver(key, workerId, Promise.resolve());
    }
  }

  /** A shared backend holds everyone up while it restarts, so its running calls get at most `drain_s` to finish. */
  private async retire(instance: Instance, drainS: number): Promise<void> {
    const closed = instance.close();
    if (instance.settings.scope === 'shared' && !(await endsWithin(drainS * 1000, closed)))
      instance.interrupt();
  }

  private handOver(key: InstanceKey, workerId: string, stopped: Promise<void>): void {
    const { db, log } = this.options.context;
    const handover = stopped
      .then(() => db.persist(() => this.placement.release(workerId, key)))
      .then(() => this.dispatcher.redirect(key))
      .catch((error: unknown) => {
        if (!hasCode(error, 'database_away')) log.error({ ...key, err: error }, 'handover failed');
      })
      .finally(() => {
        if (this.handovers.get(instanceName(key)) === handover) this.handovers.delete(instanceName(key));
      });
    this.handovers.set(instanceName(key), handover);
  }
}
