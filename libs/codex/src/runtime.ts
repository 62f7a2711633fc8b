import { readdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { BackOff } from '@toolgate/backends';
import { messageOf, ToolgateError } from '@toolgate/core';
import { removeFolder } from './files/remove.js';
import type { CodexOptions } from './options.js';
import type { AppServer } from './server/app-server.js';
import { spawnCodex } from './server/start.js';
import { Loader } from './threads/loader.js';

/** Keeps one user's app-server warm, and starts another when it has died. */
export class Runtime {
  /** Of the process that is running, if it is fit for use. */
  loader?: Loader;
  private readonly backOff = new BackOff();
  private server?: AppServer;
  private starting?: Promise<Loader>;
  private stopped = false;

  constructor(private readonly options: CodexOptions) {}

  async up(): Promise<Loader> {
    if (this.loader?.process.server.isUp) return this.loader;
    if (!this.starting) this.backOff.check();
    return (this.starting ??= this.options.supervisor.starts
      .run(() => this.start())
      .finally(() => (this.starting = undefined)));
  }

  status() {
    return { up: this.loader?.process.server.isUp === true, stderr: this.server?.stderr ?? '' };
  }

  async stop(): Promise<void> {
    this.stopped = true;
    await this.server?.stop();
  }

  /** Removes what a killed worker left of this instance. The lease says that nobody uses it. */
  async removeLeftovers(): Promise<void> {
    const parent = dirname(this.options.scratchDir);
    for (const name of await readdir(parent).catch(() => [])) {
      await removeFolder(join(parent, name));
    }
  }

  private async start(): Promise<Loader> {
    const { scratchDir, db, log } = this.options;
    this.loader = undefined;
    await this.server?.stop();
    if (this.stopped) throw new ToolgateError('backend_failed', 'Codex is being stopped. Try again.');
    const { server, ready } = spawnCodex(this.options, scratchDir);
    this.server = server;
    try {
      const process = await ready;
      if (process.sandbox.fault) throw process.sandbox.fault;
      for (const reason of process.sandbox.warnings) log.warn({ reason }, 'the sandbox is incomplete');
      if (process.credentials instanceof ToolgateError) throw process.credentials;
      this.backOff.started();
      server.died.addEventListener('abort', () => {
        if (!this.stopped) this.options.onFault(messageOf(server.died.reason));
      });
      log.info({ version: process.version }, 'backend started');
      return (this.loader = new Loader(process, db));
    } catch (error) {
      await server.stop();
      this.backOff.failedToStart(error);
      this.options.onFault(messageOf(error));
      log.warn({ reason: messageOf(error) }, 'backend did not start');
      throw error;
    }
  }
}
