import fc from 'fast-check';
import { splitPages } from './split.js';

test('pages are within the length, cut no character and add up to the text', () => {
  const texts = fc.string({ unit: fc.constantFrom('a', '\n', '😀'), maxLength: 80, size: 'max' });
  const property = fc.property(texts, (text) => {
    const pages = splitPages(text, 11);
    expect(pages.join('')).toBe(text);
    expect(pages.filter((page) => page.length > 11 || !page.isWellFormed())).toEqual([]);
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});
