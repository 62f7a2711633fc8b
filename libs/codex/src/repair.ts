import type { Logger } from '@toolgate/core';
import { settleWorkspace } from './files/workspace-lock.js';

/** A lock that is held for longer belongs to a worker that is alive, and that will tidy up itself. */
const PATIENCE_MS = 2000;

/** Undoes the applies that killed workers left half done in these folders, without waiting for someone to use them. */
export async function repairWorkspaces(folders: string[], log: Logger): Promise<void> {
  for (const folder of new Set(folders)) {
    const signal = AbortSignal.timeout(PATIENCE_MS);
    await settleWorkspace(folder, signal).catch((error: unknown) => {
      if (error !== signal.reason)
        log.error({ folder, err: error }, 'an unfinished apply could not be undone');
    });
  }
}
