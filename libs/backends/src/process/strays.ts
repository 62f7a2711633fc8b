import * as FileSystem from 'node:fs';
import { pause } from '@toolgate/core';

/**
 * Kills the processes whose environment has the entry `mark`, which finds descendants that have left
 * their process group. It needs Linux's /proc, and does nothing elsewhere.
 *
 * A process shows no environment while it is in `exec`, so one without any is looked at again, for some 2 s.
 * The watchdog runs this function's text, so it may use nothing from outside itself.
 */
export async function killStrays(fs: typeof FileSystem, mark: string): Promise<void> {
  if (!fs.existsSync('/proc/self')) return;
  // One quiet pass is not enough: a process may fork and exit between the listing and its turn.
  for (let passes = 0, quietPasses = 0; passes < 100 && quietPasses < 2; passes++) {
    quietPasses++;
    for (const pid of fs.readdirSync('/proc').filter((name) => /^\d+$/.test(name))) {
      try {
        const environment = fs.readFileSync(`/proc/${pid}/environ`, 'utf8');
        if (environment.split('\0').includes(mark)) process.kill(Number(pid), 'SIGKILL');
        // Zombies and kernel threads have no environment either, but no program.
        else if (environment !== '' || !fs.existsSync(`/proc/${pid}/exe`)) continue;
        quietPasses = 0;
      } catch {
        // It is gone, or another user's.
      }
    }
    if (quietPasses === 0) await new Promise((resolve) => setTimeout(resolve, 20));
  }
}

/** Gives the processes that have `mark` this long to end by themselves, and then kills them. */
export async function endStrays(mark: string, graceMs: number): Promise<void> {
  const graceEnds = performance.now() + graceMs;
  // It looks twice for the same reason as `killStrays`, which is too slow to be called when there is nothing to kill.
  while (isAnyMarked(mark) || isAnyMarked(mark)) {
    if (performance.now() >= graceEnds) return killStrays(FileSystem, mark);
    await pause(20);
  }
}

function isAnyMarked(mark: string): boolean {
  if (!FileSystem.existsSync('/proc/self')) return false;
  return FileSystem.readdirSync('/proc').some((pid) => {
    try {
      return (
        /^\d+$/.test(pid) &&
        FileSystem.readFileSync(`/proc/${pid}/environ`, 'utf8').split('\0').includes(mark)
      );
    } catch {
      return false;
    }
  });
}
