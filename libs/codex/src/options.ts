import type { BackendOptions } from '@toolgate/backends';
import type { CodexLaunch } from '@toolgate/core';
import type { Database, Sql } from '@toolgate/store';
import type { Usage } from './usage.js';

export interface CodexOptions extends BackendOptions<CodexLaunch> {
  user: { id: string; name: string };
  /** For this instance alone, and disposable: all that must last is in Postgres. */
  scratchDir: string;
  /** For this user's clones and package caches. It outlasts the instance, but only saves time. */
  cacheDir: string;
  db: Database;
  /** The user's tokens for today. `check` rejects once they are spent. */
  budget: { check(): Promise<void>; warning(): Promise<string | undefined> };
  /** Called after each turn, with what it used. */
  onUsage: (usage: Usage) => void;
  /** Holds while this worker has the instance's lease. Nothing is stored without it. */
  fence: Sql;
  cipher: { seal(data: Buffer, purpose: string): string; open(sealed: string, purpose: string): Buffer };
}
