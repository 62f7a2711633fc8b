import type { Cipher, SecretSet } from '@toolgate/access';
import type { Backend, Supervisor } from '@toolgate/backends';
import { type BackendConfig, idlePatterns } from '@toolgate/config';
import { messageOf, type Tool, unlessAborted } from '@toolgate/core';
import { holdsLease, type InstanceKey, type Placement, STATELESS } from '@toolgate/queue';
import { publishTools } from '@toolgate/catalog';
import type { Metrics, Report } from '@toolgate/monitoring';
import type { Context } from '@toolgate/runs';
import type { HeldRun } from '../execution/held-run.js';
import { kindOf } from './kinds/index.js';
import { launchFor } from './launch.js';
import type { Occupant, ProcessCap } from './process-cap.js';
import { FairSemaphore } from './fair-semaphore.js';

export interface InstanceOptions {
  context: Context;
  metrics: Metrics;
  dataDir: string;
  supervisor: Supervisor;
  placement: Placement;
  cap: ProcessCap;
  workerId: string;
  cipher: Cipher;
  /** The user whose call made the instance. With `scope: user` it is theirs, and is started with their secrets. */
  user: { id: string; name: string };
  secrets: SecretSet;
  /** Settles when the instance before this one has stopped its process and given up its lease. */
  predecessor: Promise<void> | undefined;
  onClose(stopped: Promise<void>): void;
}

export type Started = { backend: Backend } | { failure: unknown };

/**
 * One instance of a backend, for as long as this worker holds it. It takes the lease before it starts a
 * process and stops the process before it gives the lease up, so there are never two.
 */
export class Instance implements Occupant {
  idleSince: number | undefined;
  private readonly semaphore = new FairSemaphore(() => this.settings.concurrency);
  private readonly waiting = new Set<HeldRun>();
  private readonly active = new Set<HeldRun>();
  private readonly users = new Set<string>();
  private backend?: Backend;
  private leased?: Promise<void>;
  private admitted?: Promise<void>;
  /** The last warning about patterns that match no tool. It is kept so that it is not logged again. */
  private idlePatterns = '';
  private published = Promise.resolve();
  private idleTimer?: NodeJS.Timeout;
  private stopped?: Promise<void>;
  private onDrained?: () => void;
  private fault?: { message: string; at: string; isCurrent: boolean };

  constructor(
    readonly key: InstanceKey,
    /** Replaced on a reload that leaves the process as it is. */
    public settings: BackendConfig,
    private readonly options: InstanceOptions,
  ) {}

  get isClosing(): boolean {
    return this.stopped !== undefined;
  }

  get secretsVersion(): string {
    return this.options.secrets.version;
  }

  get workerId(): string {
    return this.options.workerId;
  }

  /** The user whose call made it. */
  get user(): { id: string; name: string } {
    return this.options.user;
  }

  report(): Report {
    const { up = false, stderr = '' } = this.backend?.status() ?? {};
    const { fault } = this;
    const down = this.waiting.size > 0 ? 'starting' : fault?.isCurrent ? 'failed' : 'stopped';
    return {
      state: this.isClosing ? 'stopped' : up && !fault?.isCurrent ? 'running' : down,
      calls: this.active.size,
      lastError: fault ? { message: fault.message, at: fault.at } : null,
      stderr,
    };
  }

  /** Waits for the run's turn and for the process, then does `work`. Rejects if the run is stopped before that. */
  async use(held: HeldRun, work: (started: Started) => Promise<void>): Promise<void> {
    this.waiting.add(held);
    this.users.add(held.run.user.id);
    this.idleSince = undefined;
    clearTimeout(this.idleTimer);
    let endTurn: (() => void) | undefined;
    try {
      await unlessAborted((this.leased ??= this.confirmLease()), held.signal);
      // Listing tools takes no turn, so that a busy backend can still be listed.
      const { tool } = held.run;
      if (tool !== null && !this.backend?.isUrgent?.(tool))
        endTurn = await this.semaphore.take(held.run.user.id, held.signal);
      held.signal.throwIfAborted();
      const started = await unlessAborted(this.start(), held.signal);
      held.signal.throwIfAborted();
      this.waiting.delete(held);
      this.active.add(held);
      await work(started);
    } finally {
      endTurn?.();
      this.waiting.delete(held);
      this.active.delete(held);
      if (this.waiting.size + this.active.size === 0) this.fallIdle();
    }
  }

  /** Closes the instance if its lease is another worker's. */
  async confirmLease(): Promise<void> {
    const { context, placement, predecessor, workerId } = this.options;
    if (this.key.instance === STATELESS) return;
    await predecessor;
    if ((await context.db.persist(() => placement.holder(this.key))) !== workerId) void this.close();
  }

  publish(tools: Tool[]): Promise<void> {
    const { db, log } = this.options.context;
    const reason = idlePatterns(
      this.settings,
      tools.map(({ name }) => name),
    ).join(' ');
    if (reason !== '' && reason !== this.idlePatterns)
      log.warn({ backend: this.key.backend, reason }, 'pattern matches no tool');
    this.idlePatterns = reason;
    const publication = this.published.then(() =>
      db.persist(() => publishTools(db, this.key, this.settings.fingerprint, tools)),
    );
    this.published = publication.catch((error: unknown) =>
      log.warn({ ...this.key, err: error }, 'tools not published'),
    );
    return publication;
  }

  /** Lets running calls end, then stops the process. Runs that have not started stay queued for the next holder. */
  close(): Promise<void> {
    if (!this.stopped) {
      this.stopped = this.stop();
      this.options.onClose(this.stopped);
    }
    return this.stopped;
  }

  /** Closes without waiting for running calls, nor for the database that their outcome goes to. */
  interrupt(): void {
    void this.close();
    for (const held of this.active) held.stop('interrupted');
    void this.backend?.stop();
  }

  private async start(): Promise<Started> {
    try {
      const backend = (this.backend ??= this.create());
      this.options.cap.rebalance();
      await this.admitted;
      if (!this.isClosing) await backend.start();
      if (this.fault?.isCurrent) {
        this.fault.isCurrent = false;
        this.options.metrics.restarts.inc({ backend: this.key.backend });
      }
      return { backend };
    } catch (failure) {
      this.noteFault(messageOf(failure));
      return { failure };
    }
  }

  private create(): Backend {
    const { context, dataDir, supervisor, user, cap, cipher, metrics, secrets, workerId } = this.options;
    const { name, scope, startupTimeoutS } = this.settings;
    const launch = launchFor(
      this.settings,
      dataDir,
      user.name,
      secrets.open(this.settings.optionalSecretNames),
    );
    const kind = kindOf(this.settings);
    if (kind.keepsProcess(launch)) this.admitted = cap.enter(this);
    const backendOptions = {
      name,
      launch,
      startupTimeoutS,
      supervisor,
      leased: scope !== 'stateless',
      hasOneUser: () => this.users.size === 1,
      log: context.log.child(scope === 'user' ? { backend: name, user: user.name } : { backend: name }),
      onFault: (message: string) => this.noteFault(message),
      onTools: (tools: Tool[]) => void this.publish(tools).catch(() => undefined),
    };
    const fence = holdsLease(workerId, this.key);
    return kind.create(backendOptions, {
      settings: this.settings,
      dataDir,
      user,
      cipher,
      metrics,
      fence,
      db: context.db,
    });
  }

  private noteFault(message: string): void {
    this.fault = { message, at: new Date().toISOString(), isCurrent: true };
    this.options.metrics.faults.inc({ backend: this.key.backend });
  }

  private fallIdle(): void {
    this.idleSince = performance.now();
    this.onDrained?.();
    const { idleTimeoutS } = this.settings;
    if (idleTimeoutS > 0 && !this.isClosing)
      this.idleTimer = setTimeout(() => void this.close(), idleTimeoutS * 1000);
    this.options.cap.rebalance();
  }

  private async stop(): Promise<void> {
    clearTimeout(this.idleTimer);
    for (const held of this.waiting) held.stop('interrupted');
    if (this.waiting.size + this.active.size > 0)
      await new Promise<void>((resolve) => (this.onDrained = resolve));
    await this.backend?.stop();
    this.options.cap.leave(this);
    await this.options.predecessor;
  }
}
