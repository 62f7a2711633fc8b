import type { ConfigSource } from '@toolgate/config';
import type { Logger, Tracer } from '@toolgate/core';
import type { Broker } from '@toolgate/queue';
import type { Database } from '@toolgate/store';
import type { Metrics } from './metrics.js';

/** What a process is connected to. Under `serve`, the api and the worker share one. */
export interface Context {
  config: Pick<ConfigSource, 'current' | 'reload' | 'onChange'>;
  db: Database;
  broker: Broker;
  log: Logger;
  metrics: Metrics;
  tracer?: Tracer;
}
