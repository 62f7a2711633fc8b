const TAIL = '%[89ab][0-9a-f]';

/** The escapes of one well-formed UTF-8 character (RFC 3629, section 4). */
const CHARACTER = [
  '%[0-7][0-9a-f]',
  `%(?:c[2-9a-f]|d[0-9a-f])${TAIL}`,
  `(?:%e0%[ab][0-9a-f]|%ed%[89][0-9a-f]|%e[1-9a-cef]${TAIL})${TAIL}`,
  `(?:%f0%[9ab][0-9a-f]|%f4%8[0-9a-f]|%f[1-3]${TAIL})${TAIL}${TAIL}`,
].join('|');

const ESCAPES = new RegExp(`(?:${CHARACTER}){1,256}`, 'gi');

/**
 * Like `new URLSearchParams`, except that an escape which is not UTF-8 stays as it was written instead of
 * becoming U+FFFD. `50%de` is more often a bare percent sign than Latin-1, and keeping it loses nothing.
 */
export function parseQuery(rawQuery: string): URLSearchParams {
  const query = new URLSearchParams();
  for (const pair of rawQuery.split('&')) {
    const equals = pair.indexOf('=');
    if (equals >= 0) query.append(decode(pair.slice(0, equals)), decode(pair.slice(equals + 1)));
    else if (pair !== '') query.append(decode(pair), '');
  }
  return query;
}

function decode(text: string): string {
  return text.replaceAll('+', ' ').replace(ESCAPES, decodeURIComponent);
}
