import { type ChildProcessByStdio, spawn } from 'node:child_process';
import { once } from 'node:events';
import type { Writable } from 'node:stream';
import type { Logger } from '@toolgate/core';
import { withPipes } from './spawn.js';
import { killStrays } from './strays.js';

/**
 * The watchdog's whole program. Each line that it reads replaces what it knows. The deadline is on the
 * monotonic clock that all processes share, so a line that arrives late cannot extend it.
 */
const PROGRAM = `
process.title = 'toolgate-watchdog';
let known = { groups: [], deadline: null }, timer;
const kill = (groups) => {
  for (const { pid } of groups) try { process.kill(-pid, 'SIGKILL'); } catch {}
  return Promise.all(groups.map(({ mark }) => mark && (${killStrays.toString()})(require('node:fs'), mark)));
};
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {});
require('node:readline').createInterface({ input: process.stdin })
  .on('line', (line) => {
    try { known = JSON.parse(line); } catch {}
    clearTimeout(timer);
    if (known.deadline === null) return;
    timer = setTimeout(() => kill(known.groups.filter(({ leased }) => leased)), Math.max(0, known.deadline - Number(process.hrtime.bigint() / 1000000n)));
  })
  .on('close', () => kill(known.groups).finally(() => process.exit()));
`;

const RESTART_MS = 200;

interface Group {
  pid: number;
  leased: boolean;
  mark: string | undefined;
}

/**
 * A second process that kills the worker's process groups when the worker cannot: all of them if it is
 * killed outright, which closes the pipe, and the leased ones if it freezes past its lease.
 */
export class Watchdog {
  private readonly groups = new Map<number, Group>();
  private deadline: number | null = null;
  private child?: ChildProcessByStdio<Writable, null, null>;

  constructor(private readonly log: Logger) {}

  add(group: Group): void {
    this.groups.set(group.pid, group);
    this.report();
  }

  remove(pid: number): void {
    this.groups.delete(pid);
    this.report();
  }

  renewLease(forMs: number): void {
    this.deadline = Number(process.hrtime.bigint() / 1_000_000n) + forMs;
    this.report();
  }

  async close(): Promise<void> {
    const { child } = this;
    this.child = undefined;
    child?.stdin.end();
    if (child) await once(child, 'close');
  }

  private report(): void {
    if (!this.child && this.groups.size === 0) return;
    const groups = [...this.groups.values()];
    try {
      (this.child ??= this.start()).stdin.write(`${JSON.stringify({ groups, deadline: this.deadline })}\n`);
    } catch (error) {
      // The next renewal of the lease tries again.
      this.log.error({ err: error }, 'the watchdog did not start');
    }
  }

  private start(): ChildProcessByStdio<Writable, null, null> {
    // It runs in a session of its own, so that a signal to the worker's group does not reach it.
    const child = spawn(process.execPath, ['-e', PROGRAM], {
      detached: true,
      cwd: '/',
      // Its environment is not empty, because the search for stray processes waits for any that shows none yet.
      env: { HOME: '/' },
      stdio: ['pipe', 'ignore', 'ignore'],
    });
    const replace = () => {
      if (this.child !== child) return;
      this.child = undefined;
      this.log.warn({}, 'the watchdog died; starting another');
      setTimeout(() => this.report(), RESTART_MS);
    };
    return withPipes(child).on('error', replace).on('exit', replace);
  }
}
