import type { Child } from './child.js';

/** Collects what a short-lived process writes, and stops the process if `signal` aborts. */
export async function runToEnd(child: Child, signal: AbortSignal, keptBytes = Infinity) {
  let chunks: Buffer[] = [];
  child.stdout.on('data', (chunk: Buffer) => {
    chunks.push(chunk);
    if (keptBytes < Infinity) chunks = [Buffer.concat(chunks).subarray(-keptBytes)];
  });
  child.stdin.end();
  const stop = () => void child.stop();
  if (signal.aborted) stop();
  signal.addEventListener('abort', stop);
  const exit = await child.ended;
  signal.removeEventListener('abort', stop);
  signal.throwIfAborted();
  return { ...exit, stdout: Buffer.concat(chunks).toString(), stderr: child.stderrTail };
}
