// Reads the patches that git writes with --binary and without renames.
import { promisify } from 'node:util';
import { inflate } from 'node:zlib';
import { type GitPath, toText } from '../git/entries.js';
import { SIDES } from '../git/merge.js';

const BASE85 = '0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz!#$%&()*+-;<=>?@^_`{|}~';
const ESCAPES: Record<string, string> = { a: '\x07', b: '\b', t: '\t', n: '\n', v: '\v', f: '\f', r: '\r' };
const MAX_BINARY_BYTES = 256 * 1024 * 1024;

export const HOLDS_SECRET = "The edits hold one of the gateway's secrets, such as a key or a token";

/** The part of a patch that is about one file. */
export interface FilePatch {
  path: GitPath;
  /** Held as Latin-1, like the path. */
  text: string;
  /** The file before the patch, or undefined if the patch makes it. Its id may be abbreviated, and is missing if only the mode changes. */
  original: { mode: string; id: string | undefined } | undefined;
}

export function splitPatch(patch: Buffer): FilePatch[] {
  const files = new Map<GitPath, FilePatch>();
  // Only a line feed ends a line here. A carriage return may be part of a file's content.
  for (const text of patch
    .toString('latin1')
    .split(/(?<=\n)(?=diff --git )/)
    .filter(Boolean)) {
    const header = text.split(/\n(?:--- |GIT binary patch)/, 1)[0] ?? '';
    const path = pathIn(header);
    const earlier = files.get(path);
    // A file that becomes a link is first deleted and then made again.
    if (earlier) earlier.text += text;
    else files.set(path, { path, text, original: originalIn(header) });
  }
  return [...files.values()];
}

/** The first line is `diff --git a/PATH b/PATH`, where both may be quoted as in C. */
function pathIn(header: string): GitPath {
  const both = (header.split('\n', 1)[0] ?? '').slice('diff --git '.length);
  const first = both.slice(0, (both.length - 1) / 2);
  if (!first.startsWith('"')) return first.slice('a/'.length);
  return first
    .slice('"a/'.length, -1)
    .replace(/\\([0-7]{3}|.)/g, (_, code: string) =>
      code.length === 3 ? String.fromCharCode(parseInt(code, 8)) : (ESCAPES[code] ?? code),
    );
}

function originalIn(header: string): FilePatch['original'] {
  if (header.includes('\nnew file mode ')) return undefined;
  const [, id, sameMode] = /\nindex (\w+)\.\.\w+(?: (\d+))?/.exec(header) ?? [];
  return { id, mode: /\n(?:old|deleted file) mode (\d+)/.exec(header)?.[1] ?? sameMode ?? '100644' };
}

/** The files in which the conflicts that `update` left are not yet resolved, relative to the workspace at `prefix`. */
export function unresolvedIn(patch: Buffer, prefix = ''): string[] {
  const marker = new RegExp(String.raw`\n\+(<{7,} ${SIDES.target}|>{7,} ${SIDES.edits})(:|\r?\n)`);
  const setAside = new RegExp(String.raw`~(${SIDES.target}|${SIDES.edits})(\.patch)?$`);
  return splitPatch(patch)
    .filter(({ path, text, original }) => marker.test(text) || (!original && setAside.test(path)))
    .map(({ path }) => toText(path).slice(prefix.length));
}

/** Whether a patch holds one of these values, in its text or inside a binary file. */
export async function holdsAny(patch: Buffer, values: string[]): Promise<boolean> {
  const holds = (bytes: Buffer) => values.some((value) => bytes.includes(value));
  // A value of several lines has a sign at the start of each.
  if (holds(patch) || holds(Buffer.from(patch.toString('latin1').replace(/\n[-+ ]/g, '\n'), 'latin1')))
    return true;
  for (const { text } of splitPatch(patch).filter((file) => file.text.includes('\nGIT binary patch\n'))) {
    for (const hunk of text.split(/\n(?:literal|delta) \d+\n/).slice(1)) {
      const packed = Buffer.concat((hunk.split('\n\n', 1)[0] ?? '').split('\n').map(decodeLine));
      const content = await promisify(inflate)(packed, { maxOutputLength: MAX_BINARY_BYTES }).catch(
        () => undefined,
      );
      if (content && holds(content)) return true;
    }
  }
  return false;
}

/** After a letter for its length, a line has five digits in base 85 for every four bytes. Zlib ignores the padding at the end. */
function decodeLine(line: string): Buffer {
  const bytes = Buffer.alloc(Math.floor(line.length / 5) * 4);
  for (let at = 0; at < bytes.length; at += 4) {
    let value = 0;
    for (let digit = 1; digit <= 5; digit++)
      value = value * 85 + BASE85.indexOf(line.charAt((at / 4) * 5 + digit));
    bytes.writeUInt32BE(value >>> 0, at);
  }
  return bytes;
}
