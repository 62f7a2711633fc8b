import { isRecord, type JsonObject } from '../text/json.js';

/** One MCP content block: text, image, audio, resource, resource_link, or a kind yet to be invented. */
export type ContentBlock = JsonObject & { type: string };

/** What a tool answered, in MCP's shape. */
export interface ToolResult {
  content: ContentBlock[];
  structuredContent?: unknown;
  isError?: boolean;
  _meta?: JsonObject;
}

export interface FileInfo {
  /** The position in `content` of the block that the bytes came from. */
  index: number;
  mime: string;
  size: number;
  /** Set for a file that the gateway attached. */
  name?: string;
}

/** A result whose binary data is kept apart, so that reading it never loads the files. */
export interface StoredResult extends ToolResult {
  files: FileInfo[];
}

export function splitFiles(result: ToolResult): { result: StoredResult; bytes: Buffer[] } {
  const files: FileInfo[] = [];
  const bytes: Buffer[] = [];
  const detach = (holder: JsonObject, field: string, index: number): JsonObject => {
    const { [field]: base64, ...rest } = holder;
    if (typeof base64 !== 'string') return holder;
    const data = Buffer.from(base64, 'base64');
    const mime = typeof holder.mimeType === 'string' ? holder.mimeType : 'application/octet-stream';
    const name = /^toolgate:([\w.-]{1,150}\.(?:md|txt|diff|patch))$/.exec(String(holder.uri))?.[1];
    files.push({ index, mime, size: data.length, ...(name !== undefined && { name }) });
    bytes.push(data);
    return rest;
  };
  const content = result.content.map((block, index): ContentBlock => {
    if (block.type === 'image' || block.type === 'audio')
      return { ...detach(block, 'data', index), type: block.type };
    return isRecord(block.resource) ? { ...block, resource: detach(block.resource, 'blob', index) } : block;
  });
  return { result: { ...result, content, files }, bytes };
}

/** Undoes `splitFiles`. A file that is no longer kept becomes a note that says so. */
export function joinFiles({ files, ...result }: StoredResult, bytes: Map<number, Uint8Array>): ToolResult {
  const content = result.content.map((block, index): ContentBlock => {
    if (!files.some((file) => file.index === index)) return block;
    const data = bytes.get(index);
    if (!data) return { type: 'text', text: 'A file was here, and is no longer kept.' };
    const base64 = Buffer.from(data).toString('base64');
    return isRecord(block.resource)
      ? { ...block, resource: { ...block.resource, blob: base64 } }
      : { ...block, data: base64 };
  });
  return { ...result, content };
}

/** The text blocks joined by line breaks and trimmed; with none, the structured result as JSON. */
export function resultText(result: ToolResult): string {
  const texts = result.content.flatMap((block) =>
    block.type === 'text' && typeof block.text === 'string' ? [block.text] : [],
  );
  if (texts.length > 0) return texts.join('\n').trim();
  return result.structuredContent === undefined ? '' : JSON.stringify(result.structuredContent, null, 2);
}

/** The URIs that a result links to or embeds. For a prompt or a resource that was read, they are in the structured result. */
export function namedResources({ content, structuredContent }: ToolResult, isMethod: boolean): string[] {
  const { messages, contents } =
    isMethod && isRecord(structuredContent) ? structuredContent : ({} as JsonObject);
  const records = (list: unknown) => (Array.isArray(list) ? list.filter(isRecord) : []);
  const blocks = records([...content, ...records(messages).map((message) => message.content)]);
  const holders = [
    ...records(blocks.map((block) => (block.type === 'resource_link' ? block : block.resource))),
    ...records(contents),
  ];
  const uris = holders.map(({ uri }) => uri).filter((uri) => typeof uri === 'string');
  return [...new Set(uris.filter((uri) => !uri.startsWith('toolgate:')))];
}

/** The blocks that are neither text nor a file: text resources, links to resources, unknown kinds. */
export function resultResources(result: StoredResult): JsonObject[] {
  const files = new Set(result.files.map((file) => file.index));
  return result.content
    .filter((block, index) => block.type !== 'text' && !files.has(index))
    .map((block) => (isRecord(block.resource) ? { type: block.type, ...block.resource } : block));
}
