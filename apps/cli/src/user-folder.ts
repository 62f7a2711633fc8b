import { statSync } from 'node:fs';
import { join } from 'node:path';
import { pause } from '@toolgate/core';
import { UserFolders } from '@toolgate/team';
import type { AdminSession } from './connect.js';

/** A worker notices a change within a second, and then gives a process a moment to end. */
const PATIENCE_MS = 5000;
const POLL_MS = 100;

/**
 * Moves the folder of a user who has just been renamed or removed, and gives its new place. If it cannot be moved here
 * and now, a worker does it.
 */
export async function moveFolderOf({ db, environment: { dataDir }, log }: AdminSession, userId: string) {
  // What another system user wrote there, the worker could not change.
  if (statSync(join(dataDir, 'users'), { throwIfNoEntry: false })?.uid !== process.getuid?.())
    return undefined;
  const folders = new UserFolders(db, dataDir, log);
  const end = performance.now() + PATIENCE_MS;
  while (await folders.hasProcesses(userId)) {
    if (performance.now() > end) return undefined;
    await pause(POLL_MS);
  }
  return (await folders.settle()).includes(userId) ? undefined : folders.find(userId);
}
