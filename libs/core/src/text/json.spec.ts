import fc from 'fast-check';
import { canonicalJson, countValues, parseJson, parseMessage } from './json.js';

test('any number is written back as it was read, wherever it stands', () => {
  const digits = fc.stringMatching(/^-?(0|[1-9]\d{0,25})(\.\d{1,25})?([eE][+-]?\d{1,3})?$/);
  const property = fc.property(digits, digits, fc.string({ unit: 'grapheme' }), (a, b, text) => {
    const json = `{"a":${a},"text":${JSON.stringify(text)},"list":[${b},{"a":${a}}]}`;
    expect(JSON.stringify(parseJson(json))).toBe(json);
    expect(JSON.stringify(parseJson(` ${a} `))).toBe(a);
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
});

test('an ordinary number stays an ordinary one, and an exact one is one value', () => {
  expect(parseJson('[1, -2.5, "1.0", 1.0]').slice(0, 3)).toEqual([1, -2.5, '1.0']);
  expect(countValues(parseJson('[1.0]'), 1)).toBe(2);
});

test("a message's own numbers are plain, and those of the data that it carries are exact", () => {
  const message = parseMessage(
    '{"id":1.0,"result":{"content":[{"size":2.0}],"structuredContent":{"size":2.0}}}',
  );
  expect(JSON.stringify(message)).toBe(
    '{"id":1,"result":{"content":[{"size":2}],"structuredContent":{"size":2.0}}}',
  );
});

test('canonical JSON tells two long ids apart, but not two spellings of one value', () => {
  expect(canonicalJson(parseJson('{"b":9007199254740993,"a":[1.50,1e2]}'))).toBe(
    '{"a":[1.5,100],"b":9007199254740993}',
  );
});
