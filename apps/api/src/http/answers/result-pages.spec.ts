import { cappedPage } from './result-pages.js';

const caller = { set: { maxResultChars: 100 } };
const LONG = 'It is true that 2 is next. '.repeat(10).trim();

function allPages(text, structuredContent) {
  const result = { content: [{ type: 'text', text }], structuredContent, files: [] };
  const { count } = cappedPage(caller, result);
  return Array.from({ length: count }, (_, at) => cappedPage(caller, result, at + 1).text).join('');
}

test('a structured result that only repeats the text is paged once', () => {
  expect(allPages(LONG, { content: LONG })).toBe(LONG);
  const pretty = JSON.stringify({ words: LONG, count: 2 }, null, 2);
  expect(allPages(pretty, { words: LONG, count: 2 })).toBe(pretty);
});

test('one that says more is paged after the text, even if its values occur there', () => {
  expect(allPages(LONG, { truncated: true, next: 2 })).toBe(`${LONG}\n\n{"truncated":true,"next":2}`);
});

test('a short text does not let a long structured result past the cap', () => {
  const cells = Array(100).fill(null);
  expect(allPages('Done.', { cells })).toBe(`Done.\n\n${JSON.stringify({ cells })}`);
});
