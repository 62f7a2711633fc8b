import { quote, ToolgateError } from '@toolgate/core';

const ESCAPES = /(?:%[0-9a-f]{2})+/gi;

/** What is left of `&amp;` at the start of a name, when a URL was copied out of HTML once or more. */
const ENTITY = /^(?:amp(?:;|%3b))+/i;

/**
 * Like `new URLSearchParams`, with two differences. `&amp;` parts parameters as `&` does. An escape that is not UTF-8 is
 * refused, since any reading of it would be a guess. A `%` that starts no escape stays as it is.
 */
export function parseQuery(rawQuery: string): URLSearchParams {
  const query = new URLSearchParams();
  for (const pair of rawQuery
    .split('&')
    .map((each, index) => (index === 0 ? each : each.replace(ENTITY, '')))) {
    if (pair === '') continue;
    const equals = pair.indexOf('=');
    const name = decode(equals < 0 ? pair : pair.slice(0, equals), "A parameter's name");
    query.append(name, equals < 0 ? '' : decode(pair.slice(equals + 1), `The value of ${quote(name)}`));
  }
  return query;
}

function decode(text: string, subject: string): string {
  try {
    return text.replaceAll('+', ' ').replace(ESCAPES, decodeURIComponent);
  } catch {
    throw new ToolgateError(
      'bad_request',
      `${subject} has an escape that is not UTF-8. Encode text as UTF-8, so that é is %C3%A9, and write a percent sign as %25.`,
    );
  }
}
