import type { Backend } from '@toolgate/backends';
import { isStorableUri, markChanged, subscribedUris } from '@toolgate/catalog';
import { OneAtATime } from '@toolgate/core';
import type { InstanceKey } from '@toolgate/queue';
import type { Context } from '@toolgate/runs';

/** Changes that come faster than they can be stored are dropped beyond this many. */
const MOST_UNSTORED = 1000;

/** Keeps one instance subscribed to the resources that clients have subscribed to, and passes on what it reports. */
export class ResourceWatch {
  /** While this is true, the instance is in use even though it gets no call. */
  isWatching = false;
  private readonly turns = new OneAtATime();
  private readonly unstored = new Set<string>();

  constructor(
    private readonly context: Context,
    private readonly key: InstanceKey,
    private readonly backend: Backend,
  ) {}

  /** It gives the reason for each resource that the backend refused. */
  sync(): Promise<Map<string, string>> {
    return this.turns.run('sync', async () => {
      const uris = await subscribedUris(this.context.db, this.key);
      const refusals = (await this.backend.watch?.(uris)) ?? new Map<string, string>();
      this.isWatching = uris.length > refusals.size;
      return refusals;
    });
  }

  noteChange(uri: string): void {
    if (this.unstored.has(uri) || this.unstored.size >= MOST_UNSTORED || !isStorableUri(uri)) return;
    this.unstored.add(uri);
    this.turns
      .run('store', () => {
        this.unstored.delete(uri);
        return markChanged(this.context.db, this.key, uri);
      })
      .catch((error: unknown) =>
        this.context.log.debug({ ...this.key, err: error }, 'change of a resource dropped'),
      );
  }
}
