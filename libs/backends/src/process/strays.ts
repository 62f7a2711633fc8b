import type * as FileSystem from 'node:fs';

/**
 * Kills the processes whose environment has the entry `mark`, which finds descendants that have left
 * their process group. It needs Linux's /proc, and does nothing elsewhere.
 * The watchdog runs this function's text, so it may use nothing from outside itself.
 */
export function killStrays(fs: typeof FileSystem, mark: string): void {
  const killed = new Set<string>();
  // One may have forked while the list was read, so it is read until it shows nothing new.
  for (let before = -1; before < killed.size && fs.existsSync('/proc/self');) {
    before = killed.size;
    for (const pid of fs.readdirSync('/proc').filter((name) => /^\d+$/.test(name) && !killed.has(name))) {
      try {
        if (!fs.readFileSync(`/proc/${pid}/environ`, 'utf8').split('\0').includes(mark)) continue;
        process.kill(Number(pid), 'SIGKILL');
        killed.add(pid);
      } catch {
        // It is gone, or another user's.
      }
    }
  }
}
