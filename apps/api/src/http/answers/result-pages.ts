// A tool set may cap the length of a result. A longer one is read in pages, and nothing of it is lost.
import {
  type Caller,
  isRecord,
  parseJson,
  resultResources,
  resultText,
  type StoredResult,
  ToolgateError,
  tryJson,
} from '@toolgate/core';
import { splitPages } from './split.js';

export interface ResultPage {
  text: string;
  number: number;
  count: number;
}

/** All of a result that is text, with its links to resources and the resources that it embeds. */
export function wholeText(result: StoredResult): string {
  const resources = resultResources(result).map(({ text, ...rest }) =>
    typeof text === 'string' ? `${JSON.stringify(rest)}\n${text}` : JSON.stringify(rest),
  );
  return [resultText(result), ...resources].filter(Boolean).join('\n\n');
}

export function pageOf(text: string, number: number, length?: number): ResultPage {
  const pages = splitPages(text, length);
  const page = pages[number - 1];
  if (page === undefined) throw new ToolgateError('not_found', `This result has pages 1 to ${pages.length}.`);
  return { text: page, number, count: pages.length };
}

/** One page of a result that is longer than the caller's tool set allows. It gives nothing for a result that can be given whole. */
export function cappedPage({ set }: Caller, result: StoredResult, number = 1): ResultPage | undefined {
  if (!set?.maxResultChars) return undefined;
  const text = wholeText(result);
  const whole = repeatsText(result) ? text : `${text}\n\n${JSON.stringify(result.structuredContent)}`;
  const page = pageOf(whole, number, set.maxResultChars);
  return page.count > 1 ? page : undefined;
}

/** Most servers give their structured result as text too, either as its JSON or as its only value. It need not be read twice. */
function repeatsText(result: StoredResult): boolean {
  const { structuredContent: structured } = result;
  if (structured === undefined) return true;
  const text = resultText(result);
  const values = isRecord(structured) ? Object.values(structured) : [];
  if (values.length === 1 && typeof values[0] === 'string' && values[0].trim() === text) return true;
  return JSON.stringify(tryJson(text, parseJson)) === JSON.stringify(structured);
}
