import type { Writable } from 'node:stream';

/** Writes `text` together with all else that is written in this turn of the event loop, in one system call. */
export function writeGathered(stream: Writable, text: string): void {
  if (stream.writableCorked === 0) {
    stream.cork();
    process.nextTick(() => stream.uncork());
  }
  stream.write(text);
}
