import { batched } from './batched.js';
import { ToolgateError } from '../errors.js';

const doubler = (fails = () => undefined, sizeOf) => {
  const batches = [];
  const double = batched(async (items) => {
    batches.push(items);
    const error = fails(items);
    if (error) throw error;
    return items.map((item) => item * 2);
  }, sizeOf);
  return { batches, all: (items) => Promise.allSettled(items.map(double)) };
};
const outcomes = (settled) => settled.map(({ value, reason }) => value ?? reason.message);

test('items that come together share a batch, and each gets its own answer', async () => {
  const { batches, all } = doubler();
  expect(outcomes(await all([1, 2, 3]))).toEqual([2, 4, 6]);
  expect(outcomes(await all([4]))).toEqual([8]);
  expect(batches).toEqual([[1, 2, 3], [4]]);
});

test("one item's fault fails no other item", async () => {
  const { all } = doubler((items) => items.includes(2) && new Error('bad item'));
  expect(outcomes(await all([1, 2, 3]))).toEqual([2, 'bad item', 6]);
});

test('an outage fails the whole batch, which is not tried again', async () => {
  const { batches, all } = doubler(() => new ToolgateError('database_away', 'away'));
  expect(outcomes(await all([1, 2]))).toEqual(['away', 'away']);
  expect(batches).toHaveLength(1);
});

test('a batch holds at most 200 items, and a large item goes alone', async () => {
  const { batches, all } = doubler(undefined, (item) => (item === 7 ? 2 ** 21 : 0));
  await all(Array.from({ length: 451 }, (_, n) => n));
  expect(batches.map(({ length }) => length)).toEqual([1, 200, 200, 50]);
  expect(batches[0]).toEqual([7]);
});

test('a batch that hangs does not hold up the next', async () => {
  let started;
  const hanging = new Promise((resolve) => (started = resolve));
  const echo = batched(async (items) => (items.includes('stuck') ? new Promise(started) : items));
  void echo('stuck');
  await hanging;
  expect(await echo('next')).toBe('next');
});
