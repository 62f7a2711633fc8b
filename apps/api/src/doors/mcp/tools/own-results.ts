// Some clients show a model only a result's text, and others only its structured part if it has one. So a result of the
// gateway's own tools says everything in both. Another server's result is left as it is, since it would be no different directly.
import { isRecord, type JsonObject, resultText, type ToolResult } from '@toolgate/core';

/** A value this short is always given by its name, because the text may hold the same word by chance. */
const SHORT = 80;

/** `sessionId` is the run's session, which a model needs in order to go on, above all after a failure. */
export function inBothForms(result: ToolResult, sessionId: string | null): ToolResult {
  const session = sessionId === null ? {} : { session_id: sessionId };
  const facts = isRecord(result.structuredContent) ? result.structuredContent : undefined;
  const text = resultText({ content: result.content });
  const { session_id, ...rest }: JsonObject = { ...facts, ...session };
  const lines = Object.entries(rest).flatMap(([name, value]) =>
    isSaid(value, text) ? [] : [line(name, value)],
  );
  const added = [
    lines.join('\n'),
    typeof session_id === 'string' ? line('session_id', session_id) : '',
  ].filter(Boolean);
  return {
    ...result,
    content: [...result.content, ...added.map((each) => ({ type: 'text', text: each }))],
    structuredContent: facts ? { text, ...facts, ...session } : result.structuredContent,
  };
}

const line = (name: string, value: unknown) =>
  `${name}: ${typeof value === 'string' ? value : JSON.stringify(value)}`;

function isSaid(value: unknown, text: string): boolean {
  const isLarge =
    Array.isArray(value) || isRecord(value) || (typeof value === 'string' && value.length > SHORT);
  return isLarge && leavesOf(value).every((leaf) => text.includes(leaf));
}

function leavesOf(value: unknown): string[] {
  if (Array.isArray(value) || isRecord(value)) return Object.values(value).flatMap(leavesOf);
  return value === null ? [] : [typeof value === 'string' ? value.trim() : JSON.stringify(value)];
}
