import { AsyncLocalStorage } from 'node:async_hooks';
import { endsWithin, OVER, unlessAborted } from '@toolgate/core';
import type { CallOptions } from '../backend.js';

/** How long a server may go on with a call that was cancelled. */
const LINGER_MS = 60_000;
/** The life of a question that keeps another caller's from being asked. */
const HURRIED_MS = 30_000;
/** How long a server gets to end a call whose question has expired. */
const ENDING_MS = 5000;

interface Flight {
  call: CallOptions;
  tool: string;
  ended?: Promise<unknown>;
  /** Its questions that await an answer. */
  questions: Set<{ askedAt: number; expired: AbortController }>;
}

/** Tells which call a server's request or log line belongs to. MCP itself does not say, except for progress. */
export class CallsInFlight {
  private readonly flights = new Map<string, Flight>();
  /** Over Streamable HTTP a message comes on its call's own stream, which is read in that call's context. */
  private readonly stream = new AsyncLocalStorage<string>();
  /** The tools that have asked a question without saying for which call. */
  private readonly askingTools = new Set<string>();
  private count = 0;
  private lastAbort = -Infinity;

  constructor(private readonly hasOneUser: () => boolean) {}

  get isEmpty(): boolean {
    return this.flights.size === 0;
  }

  /** A tool that is known to ask questions is not called while another caller's is open, because nobody could tell whose its own would be. */
  async during<T>(call: CallOptions, tool: string, work: (progressToken: string) => Promise<T>): Promise<T> {
    if (this.askingTools.has(tool) && call.canAnswer.length > 0)
      await unlessAborted(this.hurryOthers(call), call.signal);
    const token = `call-${++this.count}`;
    const flight: Flight = { call, tool, questions: new Set() };
    this.flights.set(token, flight);
    return (flight.ended = this.stream.run(token, work, token).finally(() => {
      this.flights.delete(token);
      if (call.signal.aborted) this.lastAbort = performance.now();
    }));
  }

  byToken(token: string): CallOptions | undefined {
    return this.flights.get(token)?.call;
  }

  /** Unlike a question, a log line may come long after its call, and so from another user's. */
  ownerOfLog(): CallOptions | undefined {
    const token = this.stream.getStore();
    if (token !== undefined) return this.byToken(token);
    return this.hasOneUser() && this.flights.size === 1 ? [...this.flights.values()][0]?.call : undefined;
  }

  /** Has `ask` put a question to the call that it belongs to. Where there is any doubt, `ask` is given no call. */
  withAsker<T>(
    method: string,
    ask: (call: CallOptions | undefined, expired: AbortSignal) => Promise<T>,
  ): Promise<T> {
    const token = this.stream.getStore();
    const flight = token === undefined ? this.findAsker(method) : this.flights.get(token);
    const question = { askedAt: performance.now(), expired: new AbortController() };
    flight?.questions.add(question);
    return ask(flight?.call, question.expired.signal).finally(() => flight?.questions.delete(question));
  }

  /**
   * A new question is taken to come from the one call that is not waiting for an answer already. A waiting call could
   * have asked it too, and one caller's question must never reach another. So all the calls must be of one token.
   */
  private findAsker(method: string): Flight | undefined {
    const all = [...this.flights.values()];
    const [asker, ...rivals] = all.length === 1 ? all : all.filter(({ questions }) => questions.size === 0);
    if (!asker || rivals.length > 0 || this.mayBeOfCancelledCall) return undefined;
    this.askingTools.add(asker.tool);
    if (all.every((each) => each === asker || each.call.run.tokenId === asker.call.run.tokenId)) return asker;
    // This question is lost, but the next one need not be.
    if (asker.call.canAnswer.includes(method)) void this.hurryOthers(asker.call);
    return undefined;
  }

  /** Shortens the life of other callers' open questions. It resolves when their calls have ended, or have had the time to. */
  private async hurryOthers({ run }: CallOptions): Promise<void> {
    const others = [...this.flights.values()].filter(
      ({ call, questions }) => questions.size > 0 && call.run.tokenId !== run.tokenId,
    );
    const timers = others
      .flatMap(({ questions }) => [...questions])
      .map(({ askedAt, expired }) =>
        setTimeout(() => expired.abort(OVER), Math.max(0, askedAt + HURRIED_MS - performance.now())),
      );
    await endsWithin(HURRIED_MS + ENDING_MS, Promise.allSettled(others.map(async ({ ended }) => ended)));
    timers.forEach(clearTimeout);
  }

  private get mayBeOfCancelledCall(): boolean {
    return !this.hasOneUser() && performance.now() - this.lastAbort < LINGER_MS;
  }
}
