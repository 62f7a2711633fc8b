/** Small enough that no known fetcher cuts a page short. */
const PAGE_LENGTH = 20_000;

/** Splits at a line's end where one is near, and never inside a character. Joined, the pages are the text. */
export function splitPages(text: string, length = PAGE_LENGTH): string[] {
  const pages: string[] = [];
  let start = 0;
  while (text.length - start > length) {
    const window = text.slice(start, start + length);
    const lineEnd = window.lastIndexOf('\n') + 1;
    const cut = lineEnd > length * 0.8 ? lineEnd : length - (/[\ud800-\udbff]$/.test(window) ? 1 : 0);
    pages.push(window.slice(0, cut));
    start += cut;
  }
  return [...pages, text.slice(start)];
}
