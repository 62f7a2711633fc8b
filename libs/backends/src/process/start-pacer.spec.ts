import { jest } from '@jest/globals';
import { StartPacer } from './start-pacer.js';

test('starts take turns, and one that fails or hangs gives its turn up', async () => {
  jest.useFakeTimers();
  const pacer = new StartPacer(2);
  const begun = [];
  const runs = Array.from({ length: 6 }, () =>
    pacer.run(() => new Promise((resolve, reject) => begun.push({ resolve, reject }))).catch(() => 'failed'),
  );
  const begunAfter = (ms) => jest.advanceTimersByTimeAsync(ms).then(() => begun.length);
  expect(await begunAfter(0)).toBe(2);
  begun[0].reject(new Error('no'));
  expect([await runs[0], await begunAfter(2999), await begunAfter(1)]).toEqual(['failed', 3, 5]);
  jest.useRealTimers();
});
