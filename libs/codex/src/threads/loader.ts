import { relative } from 'node:path';
import { canonicalJson } from '@toolgate/core';
import type { Database } from '@toolgate/store';
import type { v2 } from '../server/protocol.js';
import type { CodexProcess } from '../server/start.js';
import { Efforts } from './efforts.js';
import { restoreRollouts } from './rollouts.js';
import type { ThreadSettings } from './settings.js';
import type { Thread } from './store.js';

type Identity = Pick<Thread, 'threadId' | 'rolloutPath' | 'model'>;

/** Which threads one process has loaded, and with which settings. */
export class Loader {
  /** By session. `settings` is absent for one that is on disk only. */
  private readonly threads = new Map<string, Identity & { settings?: string; usedAt: number }>();

  readonly efforts: Efforts;

  constructor(
    readonly process: CodexProcess,
    private readonly db: Database,
  ) {
    this.efforts = new Efforts(process.server);
  }

  get sessions(): string[] {
    return [...this.threads.keys()];
  }

  /** `key` is the session's id, or for an ephemeral thread the run's. */
  async start(
    key: string,
    settings: ThreadSettings,
    more: Pick<v2.ThreadStartParams, 'developerInstructions' | 'ephemeral' | 'dynamicTools'>,
  ) {
    return this.note(
      key,
      settings,
      await this.process.server.request('thread/start', { ...settings, ...more }),
    );
  }

  /** Costs nothing while the settings stay the same. Codex takes new ones only as it loads a thread. */
  async resume(sessionId: string, { threadId }: Thread, settings: ThreadSettings): Promise<Identity> {
    const known = this.threads.get(sessionId);
    if (known?.settings === canonicalJson(settings))
      return Object.assign(known, { usedAt: performance.now() });
    await (known ? this.unload(sessionId) : restoreRollouts(this.db, sessionId, this.process.home));
    const resume = () =>
      this.process.server.request('thread/resume', { ...settings, threadId, excludeTurns: true });
    let answer = await resume();
    // After a failed turn Codex silently keeps a loaded thread's old settings, its right to write among them.
    if (answer.thread.status.type === 'systemError') {
      await this.shutDown(sessionId, threadId);
      answer = await resume();
    }
    return this.note(sessionId, settings, answer);
  }

  async fork(
    sessionId: string,
    { threadId }: Thread,
    settings: ThreadSettings,
    newSessionId: () => Promise<string>,
  ) {
    if (!this.threads.has(sessionId)) await restoreRollouts(this.db, sessionId, this.process.home);
    const answer = await this.process.server.request('thread/fork', {
      ...settings,
      threadId,
      excludeTurns: true,
    });
    const id = await newSessionId();
    return { sessionId: id, ...this.note(id, settings, answer) };
  }

  async unload(key: string): Promise<void> {
    const known = this.threads.get(key);
    if (known?.settings === undefined) return;
    known.settings = undefined;
    await this.process.server.request('thread/unsubscribe', { threadId: known.threadId });
  }

  /** Archiving is the one request that unloads a thread at once, with all that still runs in it. */
  async shutDown(key: string, threadId: string): Promise<void> {
    const known = this.threads.get(key);
    if (known) known.settings = undefined;
    await this.process.server.request('thread/archive', { threadId });
    await this.process.server.request('thread/unarchive', { threadId });
  }

  /** The sessions whose threads take memory and have not been used for this long. */
  idleFor(ms: number): string[] {
    const before = performance.now() - ms;
    return [...this.threads]
      .filter(([, { settings, usedAt }]) => settings !== undefined && usedAt < before)
      .map(([key]) => key);
  }

  /** Codex refuses while a fork needs the file, which then goes with the home. */
  async forget(key: string): Promise<void> {
    const known = this.threads.get(key);
    await this.unload(key).catch(() => undefined);
    this.threads.delete(key);
    if (known?.rolloutPath)
      await this.process.server.request('thread/delete', { threadId: known.threadId }).catch(() => undefined);
  }

  private note(
    key: string,
    settings: ThreadSettings,
    { thread, model }: { thread: v2.Thread; model: string },
  ): Identity {
    const identity = {
      threadId: thread.id,
      rolloutPath: thread.path === null ? null : relative(this.process.home, thread.path),
      model,
    };
    this.threads.set(key, {
      ...identity,
      settings: canonicalJson({ ...settings, model }),
      usedAt: performance.now(),
    });
    return identity;
  }
}
