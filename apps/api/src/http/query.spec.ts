import fc from 'fast-check';
import { parseQuery } from './query.js';

test.each([
  ['100%', '100%'],
  ['a+b%2Bc', 'a b+c'],
  ['a=b', 'a=b'],
  ['%2541', '%41'],
  ['%EF%BB%BF%00', '\uFEFF\0'],
])('q=%s is the text %j', (raw, text) => {
  expect([...parseQuery(`q=${raw}`)]).toEqual([['q', text]]);
});

test('a bare name has an empty value, and an empty pair is nothing', () => {
  expect(parseQuery('&a&&b=&').toString()).toBe('a=&b=');
});

test.each(['50%de', 'caf%E9', '%ED%A0%80', '%C0%80', '%F0%9F%98'])('q=%s is refused', (raw) => {
  expect(() => parseQuery(`q=${raw}`)).toThrow('"q" has an escape that is not UTF-8');
});

test.each(['s=a&amp;n=5', 's=a&amp;amp;n=5', 's=a&amp%3Bn=5', 's=a&AMP;n=5&amp;'])(
  '%s has two parameters',
  (raw) => {
    expect(parseQuery(raw).toString()).toBe('s=a&n=5');
  },
);

test('an entity that was encoded as part of a value stays in it', () => {
  expect(parseQuery('s=a%26amp%3Bb').get('s')).toBe('a&amp;b');
});

test('any escapes are read as the standard reads them, or refused where it would lose a byte', () => {
  const property = fc.property(fc.uint8Array({ maxLength: 6 }), (bytes) => {
    const raw = `q=${Buffer.from(bytes).toString('hex').replace(/../g, '%$&')}`;
    const standard = new URLSearchParams(raw).get('q');
    if (standard.includes('\uFFFD')) expect(() => parseQuery(raw)).toThrow('UTF-8');
    else expect(parseQuery(raw).get('q')).toBe(standard);
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
});
