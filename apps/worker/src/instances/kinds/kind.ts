import type { Cipher } from '@toolgate/access';
import type { Backend, BackendOptions } from '@toolgate/backends';
import type { BackendConfig } from '@toolgate/config';
import type { Launch, Logger, Tool } from '@toolgate/core';
import type { Metrics } from '@toolgate/monitoring';
import type { Database, Sql } from '@toolgate/store';
import type { Budgets } from '@toolgate/team';

/** Whose instance it is, and where it may keep files. */
export interface Owner {
  settings: BackendConfig;
  dataDir: string;
  user: { name: string };
}

/** What a worker offers to a backend that keeps state of its own. */
export interface Host extends Owner {
  user: { id: string; name: string };
  db: Database;
  cipher: Cipher;
  metrics: Metrics;
  budgets: Budgets;
  /** A condition that holds while this worker has the instance's lease. */
  fence: Sql;
}

/** What `doctor` prints about a backend that works. */
export interface Finding {
  detail: string;
  warning?: string;
  /** Its enabled tools, if it was started and is of a kind that lists them. */
  tools?: Tool[];
}

/** How a worker runs one kind of backend. `L` is what the config resolves an entry of that kind to. */
export interface Kind<L extends Launch = Launch> {
  create(options: BackendOptions<L>, host: Host): Backend;
  /** Makes one that belongs to nobody, to learn its lists from. A kind that lists for each user has no need to. */
  createProbe?(options: BackendOptions<L>): Backend;
  /** Whether an instance keeps a process between calls, and so counts against `server.max_processes`. */
  keepsProcess(launch: L): boolean;
  /** Whether `doctor` can start it with stand-ins for users' secrets. Otherwise one that needs secrets is not started. */
  startsWithoutSecrets?: boolean;
  /** Starts it for `doctor`, and stops it again. */
  inspect(options: BackendOptions<L>, owner: Owner): Promise<Finding>;
  /** Cleans up after workers that died. It is called at the start and then every few seconds, with the backends of this kind that the worker serves. */
  repair?(backends: BackendConfig[], log: Logger): Promise<void>;
}
