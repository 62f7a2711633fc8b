import type { Environment } from '@toolgate/config';
import { hostIn } from '@toolgate/network';
import { Sandbox } from '@toolgate/sandbox';
import type { Database } from '@toolgate/store';

/** A sandbox that keeps its programs from this gateway's own Postgres and Redis. */
export function sandboxFor({ redisUrl }: Environment, db: Database | undefined): Sandbox {
  const redis = redisUrl !== undefined && URL.canParse(redisUrl) ? new URL(redisUrl) : undefined;
  const stores = [
    db?.address ?? [],
    redis ? { host: hostIn(redis) || 'localhost', port: Number(redis.port || 6379) } : [],
  ];
  return new Sandbox(stores.flat().map(({ host, port }) => ({ host: host.replace(/^\[|\]$/g, ''), port })));
}
