import { parseJson } from '@toolgate/core';
import { printParseErrorCode, visit } from 'jsonc-parser';
import { Mistake } from './mistake.js';

const MAX_DEPTH = 64;

const CURLY_QUOTES = 'it has curly quotes (“ ” ‘ ’). Use straight double quotes (%22)';
const CUT_SHORT =
  'it ends too early. Close every quote and bracket, and write & as %26 and # as %23 inside it';

/** What models write instead of JSON, told by the text from the point where parsing stopped. */
const CAUSES: [sign: RegExp, cause: string][] = [
  [/^$/, CUT_SHORT],
  [/^\w*[“”„‘’]/, CURLY_QUOTES],
  [/^'/, 'it has single quotes. Use double quotes (%22)'],
  [/^`/, 'it has backticks. Send the JSON alone, with no code fence'],
  [/^%[0-9a-f]{2}/i, 'it is percent-encoded twice. Encode it once'],
  [/^\\/, 'it has a backslash outside a string. Do not escape the quotes around names and values'],
  [/^\/[/*]/, 'it has a comment. Leave it out'],
  [/^(\.\.\.|…)/, 'it has an ellipsis. Write the value in full'],
  [/^(True|False|None)\b/, "it has Python's True, False or None. Write true, false or null"],
  [/^(NaN|-?Infinity|undefined)\b/, 'JSON has no NaN, Infinity or undefined. Write a number or null'],
  [/^[\p{L}_$]/u, 'a name or a string has no quotes, or a quote inside a string is not written as \\"'],
];

/** Strict JSON. Nothing is repaired, since a guess could run a tool with arguments that nobody meant. */
export function readJson(label: string, text: string): unknown {
  let depth = 0;
  const enter = () => {
    if (++depth <= MAX_DEPTH) return;
    throw new Mistake(`${label} is nested more than ${MAX_DEPTH} levels deep. Send a flatter value.`);
  };
  const leave = () => {
    depth--;
  };
  visit(
    text,
    {
      onObjectBegin: enter,
      onArrayBegin: enter,
      onObjectEnd: leave,
      onArrayEnd: leave,
      onError: (code, at, length) => {
        const cause = causeOf(printParseErrorCode(code), text, at, length);
        throw new Mistake(`${label} is not valid JSON: ${cause}.`, { text, at });
      },
    },
    { disallowComments: true },
  );
  return parseJson(text);
}

function causeOf(fault: string, text: string, at: number, length: number): string {
  const rest = text.slice(at);
  if (/^Invalid(EscapeCharacter|Unicode)$/.test(fault))
    return 'a string has a lone backslash. Write it as \\\\';
  if (fault === 'UnexpectedEndOfString' || fault === 'InvalidCharacter') {
    if (fault === 'InvalidCharacter' || length < rest.length) {
      return 'a string has a line break or a tab in it. Write \\n or \\t';
    }
    return /[”’]\s*[:,\]}]/.test(rest) ? CURLY_QUOTES : CUT_SHORT;
  }
  if (/^[\]}]/.test(rest) && text.slice(0, at).trimEnd().endsWith(',')) {
    return 'it has a comma before a closing bracket. Leave the comma out';
  }
  return CAUSES.find(([sign]) => sign.test(rest))?.[1] ?? 'check its commas, colons, quotes and brackets';
}
