import type { CallOptions } from '@toolgate/backends';
import { attach, DIFF_FILE, type JsonObject, type ToolResult } from '@toolgate/core';
import type { Said } from './speaker.js';

export const INTERRUPTED = 'The turn was interrupted.';

export function reply(text: string, structuredContent: JsonObject): ToolResult {
  return { content: [{ type: 'text', text }], structuredContent };
}

/** Codex's last message and what the turn did. */
export function chatReply(
  run: CallOptions['run'],
  { turn, thread, end, changes, warnings }: Said,
  { isolation, wantsJson, diff }: { isolation: string | undefined; wantsJson: boolean; diff: string },
): ToolResult {
  const output = wantsJson ? parseJson(turn.text) : undefined;
  let problem: string | undefined;
  if (end === 'interrupted') problem = INTERRUPTED;
  else if (wantsJson && output === undefined)
    problem = 'Codex did not answer with the JSON that output_schema asks for.';

  const notes = warnings.map((warning) => `Note from the gateway: ${warning}`);
  const result = reply([problem, turn.text, ...notes].filter(Boolean).join('\n\n'), {
    session_id: run.sessionId,
    thread_id: thread.threadId,
    model: thread.model,
    workspace: thread.workspace,
    isolation,
    files_changed: changes.files,
    usage: turn.usage,
    commands: turn.commands,
    output,
  });
  if (diff !== '') attach(result, run.id, DIFF_FILE, diff);
  return { ...result, isError: problem !== undefined };
}

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
