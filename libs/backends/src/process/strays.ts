import type * as FileSystem from 'node:fs';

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
