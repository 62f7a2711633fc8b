import { FairSemaphore } from './fair-semaphore.js';

const never = () => new AbortController().signal;

test('users take turns, however many calls one of them has queued', async () => {
  const semaphore = new FairSemaphore(() => 1);
  const order = [];
  await Promise.all(
    [...'aaaabbc'].map(async (user) => {
      const giveBack = await semaphore.take(user, never());
      order.push(user);
      giveBack();
    }),
  );
  expect(order.join('')).toBe('abcabaa');
});

test('a call that gives up takes no turn', async () => {
  const semaphore = new FairSemaphore(() => 1);
  const giveBack = await semaphore.take('a', never());
  const leaving = new AbortController();
  const [left, stayed] = [semaphore.take('b', leaving.signal), semaphore.take('b', never())];
  leaving.abort(new Error('gone'));
  await expect(left).rejects.toThrow('gone');
  giveBack();
  await expect(stayed).resolves.toBeInstanceOf(Function);
});
