import { spawnSync } from 'node:child_process';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isRecord } from '@toolgate/core';

const NO_SUCH_PID = '2147483646';

/** The pid of the Postgres that runs on this folder. The pid file may name a zombie, or by now another program. */
export function findPostmaster(folder: string): number | undefined {
  try {
    const pid = parseInt(readFileSync(join(folder, 'postmaster.pid'), 'utf8'));
    return pid > 0 && runsOn(pid, folder) ? pid : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Postgres would take a reused pid for a rival and refuse to start. The rest of the file stays: it names
 * the shared memory by which Postgres detects that children of the last run are still writing.
 */
export function disownPidFile(folder: string): void {
  const path = join(folder, 'postmaster.pid');
  if (statSync(path, { throwIfNoEntry: false }))
    writeFileSync(path, readFileSync(path, 'utf8').replace(/^.*/, NO_SUCH_PID));
}

function runsOn(pid: number, folder: string): boolean {
  if (process.platform !== 'linux') {
    return /^[^Z].*postgres/.test(
      spawnSync('ps', ['-o', 'stat=,comm=', '-p', String(pid)], { encoding: 'utf8' }).stdout.trim(),
    );
  }
  if (!/^\d+ \(postgres\) [^Z]/.test(readFileSync(`/proc/${pid}/stat`, 'utf8'))) return false;
  try {
    return statSync(`/proc/${pid}/cwd`).ino === statSync(folder).ino;
  } catch (error) {
    // Root in a container may not look into another user's process.
    return isRecord(error) && error.code === 'EACCES' && process.getuid?.() === 0;
  }
}
