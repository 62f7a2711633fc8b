import { isRecord } from '../text/json.js';
import type { StoredResult, ToolResult } from './result.js';

/** The name of the file in which a result carries what its run changed. */
export const DIFF_FILE = 'changes.diff';

/** The name of the file that holds a session's edits exactly, for `git apply`. */
export const PATCH_FILE = 'edits.patch';

const fileUri = (runId: string, index: number) => `toolgate://runs/${runId}/files/${index}`;

/** Adds a file to a result, where it costs a model nothing until it is opened. Returns a link for `structuredContent.links`. */
export function attach(result: ToolResult, runId: string, name: string, content: string | Buffer): string {
  const mimeType = name.endsWith('.md') ? 'text/markdown' : 'text/plain';
  const resource = { uri: `toolgate:${name}`, mimeType, blob: Buffer.from(content).toString('base64') };
  return fileUri(runId, result.content.push({ type: 'resource', resource }) - 1);
}

/** Gives the links that `attach` made a door's own URLs. Returns the structured result, and the files that it links to. */
export function resolveLinks(
  { structuredContent: structured, files }: StoredResult,
  runId: string,
  urlOf: (index: number) => string,
) {
  if (!isRecord(structured) || !isRecord(structured.links)) return { structured, linked: [] };
  const linked = Object.entries(structured.links).flatMap(([label, link]) => {
    const file = files.find(({ index }) => link === fileUri(runId, index));
    return file ? [{ label, index: file.index, url: urlOf(file.index) }] : [];
  });
  const links = { ...structured.links, ...Object.fromEntries(linked.map(({ label, url }) => [label, url])) };
  return { structured: { ...structured, links }, linked };
}
