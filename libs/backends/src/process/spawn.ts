import type { ChildProcess } from 'node:child_process';

/** Out of file descriptors, Node returns a child with no pipes, and then raises an error that would end the process. */
export function withPipes<Spawned extends ChildProcess>(child: Spawned): Spawned {
  child.on('error', () => undefined);
  if (!child.stdin) throw new Error('the worker has too many open files to start a process');
  child.stdin.on('error', () => undefined);
  return child;
}
