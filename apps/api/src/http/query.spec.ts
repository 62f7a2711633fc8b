import fc from 'fast-check';
import { parseQuery } from './query.js';

test.each([
  ['100%', '100%'],
  ['a+b%2Bc', 'a b+c'],
  ['a=b', 'a=b'],
  ['%2541', '%41'],
  ['50%de', '50%de'],
  ['caf%E9+caf%C3%A9', 'caf%E9 café'],
  ['%ED%A0%80%C0%80%F0%9F%98', '%ED%A0%80%C0%80%F0%9F%98'],
  ['%EF%BB%BF%00', '\uFEFF\0'],
])('q=%s is the text %j', (raw, text) => {
  expect([...parseQuery(`q=${raw}`)]).toEqual([['q', text]]);
});

test('a bare name has an empty value, and an empty pair is nothing', () => {
  expect(parseQuery('&a&&b=&').toString()).toBe('a=&b=');
});

test('any escapes are read as the standard reads them, or else kept without loss', () => {
  const property = fc.property(fc.uint8Array({ maxLength: 6 }), (bytes) => {
    const raw = `q=${Buffer.from(bytes).toString('hex').replace(/../g, '%$&')}`;
    const standard = new URLSearchParams(raw).get('q');
    if (standard.includes('\uFFFD')) expect(parseQuery(raw).get('q')).toMatch(/^[^\uFFFD]*%[^\uFFFD]*$/);
    else expect(parseQuery(raw).get('q')).toBe(standard);
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
});
