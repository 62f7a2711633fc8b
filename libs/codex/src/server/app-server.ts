import { setMaxListeners } from 'node:events';
import { type Child, readJsonLines } from '@toolgate/backends';
import { type JsonObject, messageOf, ToolgateError, unlessAborted } from '@toolgate/core';
import { AgentTree } from './agent-tree.js';
import { endCommandOfScript } from './lost-commands.js';
import type { Answers, Notification, Params, Question } from './protocol.js';

/** Whoever runs a thread's turn. It also hears from that thread's sub-agents. */
export interface ThreadListener {
  hear(notification: Notification): void;
  /** Resolves to the result, or to nothing for a question that it does not take. */
  answer(question: Question): Promise<object | undefined>;
}

/** A client of `codex app-server`, which speaks JSON-RPC a line at a time. */
export class AppServer {
  readonly agents = new AgentTree();
  private readonly life = new AbortController();
  private readonly pending = new Map<unknown, (answer: JsonObject) => void>();
  private readonly threads = new Map<unknown, ThreadListener>();
  private lastId = 0;

  constructor(private readonly child: Child) {
    setMaxListeners(0, this.life.signal);
    readJsonLines(
      child.stdout,
      (message) => this.receive(message),
      (what) => void this.stop(what),
    );
    void child.ended.then(({ how }) => this.die(how));
  }

  get stderr(): string {
    return this.child.stderrTail;
  }

  /** False from the moment that it exits, while `died` waits until its commands are gone too. */
  get isUp(): boolean {
    return !this.died.aborted && !this.child.hasExited;
  }

  /** Aborts when the process is gone, with the error that says why. */
  get died(): AbortSignal {
    return this.life.signal;
  }

  async request<Method extends keyof Answers>(
    method: Method,
    params: Params<Method>,
  ): Promise<Answers[Method]> {
    const id = ++this.lastId;
    const answered = new Promise<JsonObject>((resolve) => this.pending.set(id, resolve));
    this.send({ id, method, params });
    const { result, error } = await unlessAborted(answered, this.died).finally(() => this.pending.delete(id));
    if (error) throw new ToolgateError('backend_failed', `Codex refused ${method}: ${messageOf(error)}`);
    return result as Answers[Method];
  }

  notify(method: 'initialized'): void {
    this.send({ method });
  }

  /** Returns how to stop listening. */
  listen(threadId: string, listener: ThreadListener): () => void {
    this.threads.set(threadId, listener);
    return () => this.threads.delete(threadId);
  }

  stop(what = 'was stopped'): Promise<void> {
    if (!this.child.hasExited) this.die(what);
    return this.child.stop();
  }

  private die(what: string): void {
    const [code, message] =
      this.child.pid === undefined
        ? (['codex_missing', `Codex ${what}.`] as const)
        : ([
            'codex_died',
            this.child.explain(`Codex ${what}. The next message starts it again, and sessions go on`),
          ] as const);
    this.life.abort(new ToolgateError(code, message));
  }

  private send(message: JsonObject): void {
    this.child.stdin.write(`${JSON.stringify(message)}\n`);
  }

  private receive(message: JsonObject): void {
    const { id, method } = message;
    if (typeof method !== 'string') {
      this.pending.get(id)?.(message);
      return;
    }
    this.agents.see(message as Notification);
    const listener = this.threads.get(
      this.agents.rootOf(String(((message.params ?? {}) as JsonObject).threadId)),
    );
    if (id !== undefined) void this.answer(message as Question, listener);
    else if (listener) listener.hear(message as Notification);
    else this.stopLateCommand(message as Notification);
  }

  /** A model's script can start one last command just after its turn has ended. */
  private stopLateCommand({ method, params }: Notification): void {
    if (method !== 'item/started' || params.item.type !== 'commandExecution') return;
    this.request('thread/backgroundTerminals/clean', { threadId: params.threadId })
      .then(() => endCommandOfScript(params.item.id))
      .catch(() => undefined);
  }

  private async answer(question: Question, listener: ThreadListener | undefined): Promise<void> {
    const { id, method } = question;
    const result = await listener?.answer(question).catch(() => undefined);
    if (result) this.send({ id, result });
    // An accepted request would run outside the sandbox.
    else if (/^item\/(commandExecution|fileChange)\/requestApproval$/.test(method))
      this.send({ id, result: { decision: 'decline' } });
    else this.send({ id, error: { code: -32601, message: 'Nobody is here to answer.' } });
  }
}
