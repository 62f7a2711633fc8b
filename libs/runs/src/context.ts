import type { ConfigSource } from '@toolgate/config';
import type { Logger } from '@toolgate/core';
import type { Broker } from '@toolgate/queue';
import type { Database } from '@toolgate/store';

/** What a process is connected to. Under `serve`, the api and the worker share one. */
export interface Context {
  config: Pick<ConfigSource, 'current' | 'reload' | 'onChange'>;
  db: Database;
  broker: Broker;
  log: Logger;
}
