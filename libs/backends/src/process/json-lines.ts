import type { Readable } from 'node:stream';
import { isRecord, type JsonObject, parseMessage } from '@toolgate/core';
import { MAX_MESSAGE_BYTES, MESSAGE_TOO_LONG } from '../backend.js';

const NEWLINE = 0x0a;

/**
 * Reads one JSON object, or a batch of them, from each line, and skips lines that hold none, such as a banner.
 * It splits bytes before it decodes them, so a character that arrives in two writes stays whole.
 */
export function readJsonLines(
  input: Readable,
  receive: (message: JsonObject) => void,
  tooLong: (what: string) => void,
): void {
  let pieces: Buffer[] = [];
  let length = 0;
  const read = (chunk: Buffer) => {
    for (let start = 0; start < chunk.length;) {
      const newline = chunk.indexOf(NEWLINE, start);
      const end = newline < 0 ? chunk.length : newline + 1;
      pieces.push(chunk.subarray(start, end));
      length += end - start;
      start = end;
      if (length > MAX_MESSAGE_BYTES) {
        pieces = [];
        input.off('data', read);
        tooLong(MESSAGE_TOO_LONG);
        return;
      }
      if (newline < 0) return;
      const messages = parse(Buffer.concat(pieces, length).toString());
      [pieces, length] = [[], 0];
      for (const message of messages) receive(message);
    }
  };
  input.on('data', read);
}

function parse(line: string): JsonObject[] {
  // A banner without a line break of its own runs into the first message.
  const start = /^\s*\[\s*\{/.test(line) ? 0 : line.indexOf('{');
  if (start < 0) return [];
  try {
    const value = parseMessage(line.slice(start));
    return [value].flat().filter(isRecord);
  } catch {
    return [];
  }
}
