// Over stdio, nothing but timing says which call a server's question belongs to.
import { jest } from '@jest/globals';
import { CallsInFlight } from './calls-in-flight.js';
import { putQuestion } from './questions.js';

beforeEach(() => jest.useFakeTimers());
afterEach(() => jest.useRealTimers());

/** A call whose caller never answers. */
function begin(inFlight, user, { timeoutS = 120, tool = 'ask', canAnswer = ['elicitation/create'] } = {}) {
  const ended = Promise.withResolvers();
  const asked = [];
  const ask = (_method, { message }, over) => {
    asked.push(message);
    return new Promise((resolve) => over.addEventListener('abort', () => resolve(undefined)));
  };
  const options = {
    signal: new AbortController().signal,
    deadline: Date.now() + timeoutS * 1000,
    canAnswer,
    ask,
    run: { tokenId: user },
  };
  const call = { asked, end: ended.resolve, isSent: false };
  void inFlight.during(options, tool, () => ((call.isSent = true), ended.promise));
  return call;
}

async function question(inFlight, message) {
  const outcome = {};
  void inFlight
    .withAsker('elicitation/create', (call, expired) =>
      putQuestion(call, { method: 'elicitation/create', params: { message } }, expired),
    )
    .then((answer) => Object.assign(outcome, answer));
  await jest.advanceTimersByTimeAsync(0);
  return outcome;
}

test.each([
  [120, 117],
  [3600, 600],
])('in a call of %d s, a question that nobody answers expires after %d s', async (timeoutS, lifeS) => {
  const inFlight = new CallsInFlight(() => true);
  begin(inFlight, 'a', { timeoutS });
  const outcome = await question(inFlight, 'first');
  await jest.advanceTimersByTimeAsync(lifeS * 1000 - 1);
  expect(outcome).toEqual({});
  await jest.advanceTimersByTimeAsync(1);
  expect(outcome).toEqual({ action: 'cancel' });
});

describe("while another caller's question is open", () => {
  let inFlight, first, open;
  beforeEach(async () => {
    inFlight = new CallsInFlight(() => false);
    first = begin(inFlight, 'a');
    open = await question(inFlight, 'first');
  });

  test('a call of a tool that asks is held until that question has expired and its call has ended, and is then asked its own', async () => {
    const second = begin(inFlight, 'b');
    await jest.advanceTimersByTimeAsync(30_000);
    expect([open, second.isSent]).toEqual([{ action: 'cancel' }, false]);
    first.end();
    await jest.advanceTimersByTimeAsync(0);
    await question(inFlight, 'second');
    expect([first.asked, second.asked]).toEqual([['first'], ['second']]);
  });

  test("a question during any other call is declined, since it may be the first call's, and hurries the open one", async () => {
    const second = begin(inFlight, 'b', { tool: 'other' });
    expect(await question(inFlight, 'whose?')).toEqual({ action: 'decline' });
    await jest.advanceTimersByTimeAsync(30_000);
    expect([open, second.asked]).toEqual([{ action: 'cancel' }, []]);
  });

  test('a caller who cannot be asked neither waits nor hurries it', async () => {
    expect(begin(inFlight, 'b', { canAnswer: [] }).isSent).toBe(true);
    await question(inFlight, 'second');
    await jest.advanceTimersByTimeAsync(60_000);
    expect(open).toEqual({});
  });
});
