import { extname } from 'node:path';
import { type Document, Unreadable } from './document.js';
import { readJson } from './json.js';
import { readToml } from './toml.js';
import { readYaml } from './yaml.js';

/** Takes a byte-order mark, UTF-16 with or without one, and any line ending. */
export function decode(bytes: Uint8Array): string {
  const [first, second] = bytes;
  const bigEndian = (first === 0xfe && second === 0xff) || first === 0;
  const littleEndian = (first === 0xff && second === 0xfe) || second === 0;
  return new TextDecoder(bigEndian ? 'utf-16be' : littleEndian ? 'utf-16le' : 'utf-8')
    .decode(bytes)
    .replace(/\r\n?/g, '\n');
}

export function readDocument(path: string, text: string): Document {
  const unreadable = /[\uFFFD\0]/.exec(text);
  if (unreadable)
    throw new Unreadable(unreadable.index, 'This line is not valid UTF-8. Save the file as UTF-8.');
  const oddIndent = /^ *\u00a0/m.exec(text);
  if (oddIndent)
    throw new Unreadable(
      oddIndent.index,
      'This line is indented with no-break spaces, as pasted from a web page. Retype them.',
    );

  const extension = extname(path).toLowerCase();
  if (extension === '.toml' || /^\[mcp_servers\b/m.test(text)) return readToml(text);
  if (/^\.jsonc?$/.test(extension) || /^\s*(\/[/*]|\{\s*["/])/.test(text)) return readJson(text);
  return readYaml(text);
}
