import { Turns } from './turns.js';

const never = () => new AbortController().signal;

test('users take turns, however many calls one of them has queued', async () => {
  const turns = new Turns(() => 1);
  const order = [];
  await Promise.all(
    [...'aaaabbc'].map(async (user) => {
      const giveBack = await turns.take(user, never());
      order.push(user);
      giveBack();
    }),
  );
  expect(order.join('')).toBe('abcabaa');
});

test('a call that gives up takes no turn', async () => {
  const turns = new Turns(() => 1);
  const giveBack = await turns.take('a', never());
  const leaving = new AbortController();
  const [left, stayed] = [turns.take('b', leaving.signal), turns.take('b', never())];
  leaving.abort(new Error('gone'));
  await expect(left).rejects.toThrow('gone');
  giveBack();
  await expect(stayed).resolves.toBeInstanceOf(Function);
});
