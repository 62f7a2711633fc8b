import type { CallOptions } from '@toolgate/backends';
import { endsWithin, pause, ToolgateError, unlessAborted } from '@toolgate/core';
import { deferred } from '../deferred.js';
import type { AppServer } from '../server/app-server.js';
import type { Notification, Question, v2 } from '../server/protocol.js';
import { escalationIn } from './escalation.js';
import { turnFailure } from './failures.js';
import { noUsage } from '../usage.js';

const RETRY_PAUSES_MS = [500, 1500, 4500];
/** A process that does not end a turn within this long of being told to is ended itself. */
const INTERRUPT_MS = 10_000;

export interface TurnOptions extends Pick<CallOptions, 'signal' | 'onEvent' | 'escalate'> {
  threadId: string;
  totalTokens: number;
  /** Serves the tools of other backends. */
  callTool?: (params: v2.DynamicToolCallParams, signal: AbortSignal) => Promise<v2.DynamicToolCallResponse>;
}

/** One turn of a thread, and all that Codex reports about it. */
export class Turn {
  text = '';
  /** False if Codex went on working after `text`, which was then a remark on the way and not its answer. */
  private isLastWord = true;
  totalTokens: number;
  readonly commands: { command: string; exit_code: number | null }[] = [];
  readonly usage = noUsage();
  private hasActed = false;
  private interrupted = false;
  private readonly running = new Map<string, (typeof this.commands)[number]>();
  private readonly inProgress = new Map<string, v2.ThreadItem>();
  private readonly over = new AbortController();
  private started = deferred<string>();
  private completed = deferred<v2.Turn>();

  constructor(
    private readonly server: AppServer,
    private readonly options: TurnOptions,
  ) {
    this.totalTokens = options.totalTokens;
  }

  /** Resolves when the turn is over and its commands are gone, however it ended. `begin` starts it, or a new try. */
  async run(begin: (isRetry: boolean) => Promise<unknown>): Promise<'completed' | 'interrupted'> {
    const { threadId, signal: cancelled } = this.options;
    const stopListening = this.server.listen(threadId, {
      hear: (notification) => this.hear(notification),
      answer: (question) => this.answer(question),
    });
    const cancel = () => void this.interrupt().catch(() => undefined);
    cancelled.addEventListener('abort', cancel);
    try {
      for (let tries = 0; ; tries++) {
        cancelled.throwIfAborted();
        await begin(tries > 0);
        const { status, error } = await unlessAborted(this.completed.promise, this.server.died);
        if (status !== 'failed') return status === 'interrupted' ? status : 'completed';
        const failure = turnFailure(error);
        const pauseMs = RETRY_PAUSES_MS[tries];
        // Once Codex has done anything, another try could do it twice.
        if (failure.code !== 'model_overloaded' || this.hasActed || pauseMs === undefined) throw failure;
        this.options.onEvent('retry', { message: failure.message });
        [this.started, this.completed] = [deferred(), deferred()];
        await pause(pauseMs, cancelled);
        if (this.interrupted) return 'interrupted';
      }
    } finally {
      this.over.abort();
      this.started.resolve('');
      cancelled.removeEventListener('abort', cancel);
      stopListening();
      // Codex leaves commands running, even after an interrupt.
      if (this.hasActed)
        await this.server.request('thread/backgroundTerminals/clean', { threadId }).catch(() => undefined);
    }
  }

  /** What a role may take as the turn's answer. */
  get answerText(): string {
    return this.isLastWord ? this.text : '';
  }

  async steer(input: v2.UserInput[]): Promise<void> {
    const expectedTurnId = await this.started.promise;
    await this.server
      .request('turn/steer', { threadId: this.options.threadId, expectedTurnId, input })
      .catch(() => {
        throw new ToolgateError(
          'conflict',
          'The turn is over, or cannot be steered. Send the message with chat.',
        );
      });
  }

  async interrupt(): Promise<void> {
    this.interrupted = true;
    const over = this.started.promise.then(async (turnId) => {
      if (turnId === '') return;
      await this.server.request('turn/interrupt', { threadId: this.options.threadId, turnId });
      await this.completed.promise;
    });
    if (!(await endsWithin(INTERRUPT_MS, over)))
      await this.server.stop('did not stop its turn, and was ended');
  }

  private hear({ method, params }: Notification): void {
    if (method === 'turn/started') this.started.resolve(params.turn.id);
    else if (method === 'turn/completed') this.completed.resolve(params.turn);
    else if (method === 'thread/tokenUsage/updated') this.count(params.tokenUsage);
    else if (method === 'item/started' || method === 'item/completed')
      this.see(params.item, method === 'item/completed');
  }

  private async answer(question: Question): Promise<object | undefined> {
    if (question.method === 'item/tool/call')
      return this.options.callTool?.(question.params, this.over.signal);
    // Only ever for this one action: Codex's answers that last for a session are not used.
    const escalation = escalationIn(question, this.inProgress);
    const approved = escalation && (await this.options.escalate(escalation, this.over.signal));
    return approved ? { decision: 'accept' } : undefined;
  }

  private count({ total, last }: v2.ThreadTokenUsage): void {
    if (total.totalTokens === this.totalTokens) return;
    this.totalTokens = total.totalTokens;
    this.usage.input_tokens += last.inputTokens;
    this.usage.cached_input_tokens += last.cachedInputTokens;
    this.usage.output_tokens += last.outputTokens;
    this.usage.reasoning_output_tokens += last.reasoningOutputTokens;
    this.usage.total_tokens += last.totalTokens;
  }

  private see(item: v2.ThreadItem, isDone: boolean): void {
    const { onEvent } = this.options;
    if (isDone) this.inProgress.delete(item.id);
    else this.inProgress.set(item.id, item);
    this.hasActed ||= !['userMessage', 'reasoning', 'contextCompaction'].includes(item.type);
    if (
      !isDone &&
      ['commandExecution', 'fileChange', 'dynamicToolCall', 'mcpToolCall', 'webSearch'].includes(item.type)
    )
      this.isLastWord = false;
    if (item.type === 'commandExecution') {
      const entry = this.running.get(item.id) ?? { command: item.command, exit_code: null };
      if (!this.running.has(item.id)) this.commands.push(entry);
      this.running.set(item.id, Object.assign(entry, { exit_code: item.exitCode }));
      onEvent('command', {
        ...entry,
        status: isDone ? item.status : 'started',
        output: item.aggregatedOutput ?? undefined,
      });
    } else if (isDone && item.type === 'fileChange') {
      onEvent('edit', { status: item.status, paths: item.changes.map(({ path }) => path) });
    } else if (isDone && item.type === 'agentMessage') {
      this.text = item.text;
      this.isLastWord = true;
      onEvent('message', { text: item.text });
    } else if (isDone && item.type === 'webSearch') {
      onEvent('web_search', { query: item.query });
    }
  }
}
