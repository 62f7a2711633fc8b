import { DIFF_URI, type JsonObject, type ToolResult } from '@toolgate/core';
import type { Turn } from '../threads/turn.js';

export function reply(text: string, structuredContent: JsonObject): ToolResult {
  return { content: [{ type: 'text', text }], structuredContent };
}

/** Codex's last message and what the turn did. Its diff comes as a file, which costs a model nothing until it is opened. */
export function chatReply(
  facts: JsonObject,
  turn: Turn,
  {
    status,
    warnings,
    wantsJson,
    diff,
  }: { status: string; warnings: string[]; wantsJson: boolean; diff: string },
): ToolResult {
  const output = wantsJson ? parseOutput(turn.text) : undefined;
  let problem: string | undefined;
  if (status === 'interrupted') problem = 'The turn was interrupted.';
  else if (wantsJson && output === undefined)
    problem = 'Codex did not answer with the JSON that output_schema asks for.';

  const result = reply(
    [problem, turn.text, ...warnings.map((warning) => `Note from the gateway: ${warning}`)]
      .filter(Boolean)
      .join('\n\n'),
    {
      ...facts,
      usage: turn.usage,
      commands: turn.commands,
      output,
    },
  );
  const resource = {
    uri: DIFF_URI,
    mimeType: 'text/plain',
    blob: Buffer.from(diff).toString('base64'),
  };
  if (diff !== '') result.content.push({ type: 'resource', resource });
  return { ...result, isError: problem !== undefined };
}

function parseOutput(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
