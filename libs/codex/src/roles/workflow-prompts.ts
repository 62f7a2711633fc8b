import { readdir, readFile } from 'node:fs/promises';
import { type JsonObject, quote, type ToolResult } from '@toolgate/core';
import { parse } from 'yaml';

/** The Claude Code plugin's commands, beside the bundle's folder. They are the MCP prompts too, so the two cannot differ. */
const COMMANDS = new URL('../plugin/commands/', import.meta.url);
const INVALID_PARAMS = -32602;

async function readPrompts() {
  const files = (await readdir(COMMANDS)).filter((file) => file.endsWith('.md')).sort();
  return Promise.all(
    files.map(async (file) => {
      const [, front = '', body = ''] =
        /^---\r?\n([^]*?)\n---\s*([^]*)$/.exec(await readFile(new URL(file, COMMANDS), 'utf8')) ?? [];
      const { description, 'argument-hint': hint } = parse(front) as Record<string, string>;
      return { name: file.slice(0, -'.md'.length), description, hint, body };
    }),
  );
}

export async function listWorkflowPrompts(): Promise<JsonObject[]> {
  return (await readPrompts()).map(({ name, description, hint }) => ({
    name,
    description,
    arguments: [{ name: 'request', description: hint }],
  }));
}

/** Answers MCP's requests about prompts, which teach the calling assistant how to use the roles. */
export async function serveWorkflowPrompts(method: string, params: JsonObject): Promise<ToolResult> {
  const answer = (structuredContent: unknown) => ({ content: [], structuredContent });
  if (method === 'completion/complete') return answer({ completion: { values: [] } });
  const prompts = await readPrompts();
  const prompt = prompts.find(({ name }) => name === params.name);
  if (!prompt) {
    const text = `There is no prompt ${quote(String(params.name))}. There are: ${prompts.map(({ name }) => name).join(', ')}.`;
    return { content: [{ type: 'text', text }], structuredContent: { code: INVALID_PARAMS }, isError: true };
  }
  const { request = '' } = (params.arguments ?? {}) as Record<string, string>;
  const text = prompt.body.replace('$ARGUMENTS', () => request);
  return answer({
    description: prompt.description,
    messages: [{ role: 'user', content: { type: 'text', text } }],
  });
}
