import {
  isRecord,
  type JsonObject,
  type ProcessLaunch,
  type Tool,
  type ToolResult,
  unlessAborted,
} from '@toolgate/core';
import { type Backend, type BackendOptions, type CallOptions, MAX_MESSAGE_BYTES } from '../backend.js';
import { backendFailure, checkCommand } from '../failure.js';
import type { Child } from '../process/child.js';
import { type Launcher, launcherFor, withAdvice } from '../process/launcher.js';

const CHAT: Tool = {
  name: 'chat',
  description: 'Runs the program with the message as its last argument, and answers with what it prints.',
  inputSchema: {
    type: 'object',
    properties: {
      message: { type: 'string', minLength: 1, description: 'The text to give to the program.' },
    },
    required: ['message'],
  },
};

const answer = (text: string, more: Omit<ToolResult, 'content'>): ToolResult => ({
  content: [{ type: 'text', text }],
  ...more,
});

/** Gives any program one tool. Each call is a process of its own. */
export class CommandBackend implements Backend {
  private readonly children = new Set<Child>();
  private latest?: Child;
  private checked?: Promise<unknown>;
  private readonly launcher: Launcher;

  constructor(private readonly options: BackendOptions<ProcessLaunch>) {
    this.launcher = launcherFor(options);
  }

  /** There is nothing to start, so this only checks that the program is there, and that its sandbox can be made. */
  async start(): Promise<void> {
    checkCommand(this.options);
    await (this.checked ??= this.launcher.program().catch((error: unknown) => {
      this.checked = undefined;
      throw error;
    }));
  }

  status() {
    return { up: true, stderr: this.latest?.stderrTail ?? '' };
  }

  listTools(): Promise<Tool[]> {
    return Promise.resolve([CHAT]);
  }

  async call(_tool: string, args: JsonObject, { signal }: CallOptions): Promise<ToolResult> {
    const { launch, supervisor, leased } = this.options;
    const message = String(args.message);
    if (message.includes('\0'))
      return answer("A program's argument cannot hold NUL. Remove it from the message.", { isError: true });
    // `--` ends the options. It is added only when needed, since a few programs, such as echo, would print it.
    const guard = message.startsWith('-') && launch.args.at(-1) !== '--' ? ['--'] : [];

    const program = await unlessAborted(this.launcher.program(), signal);
    signal.throwIfAborted();
    const since = performance.now();
    let child: Child;
    try {
      child = supervisor.spawn({ ...program, args: [...program.args, ...guard, message] }, leased);
    } catch (error) {
      if (!isRecord(error) || error.code !== 'E2BIG') throw error;
      return answer("The message is too long for a program's argument. Keep it under 128 KB.", {
        isError: true,
      });
    }
    this.children.add(child);
    this.latest = child;
    try {
      return withAdvice(await unlessAborted(this.collect(child), signal), this.launcher, {
        since,
        isFatal: true,
      });
    } finally {
      void child.stop().then(() => this.children.delete(child));
    }
  }

  async stop(): Promise<void> {
    await Promise.all([...this.children].map((child) => child.stop()));
  }

  private async collect(child: Child): Promise<ToolResult> {
    const chunks: Buffer[] = [];
    let length = 0;
    child.stdin.end();
    child.stdout.on('data', (chunk: Buffer) => {
      length += chunk.length;
      if (length <= MAX_MESSAGE_BYTES) chunks.push(chunk);
      else if (length - chunk.length <= MAX_MESSAGE_BYTES) void child.stop();
    });
    const { code, how } = await child.ended;
    if (length > MAX_MESSAGE_BYTES)
      throw backendFailure(this.options, `printed over ${MAX_MESSAGE_BYTES / 2 ** 20} MiB. Ask it for less.`);
    if (code === null) throw backendFailure(this.options, child.explain(how));

    const [stdout, stderr] = [Buffer.concat(chunks).toString().trim(), child.stderrTail];
    if (code === 0)
      return answer(stdout, stderr === '' ? {} : { structuredContent: { exit_code: 0, stderr } });
    const text = [stdout, stderr].filter(Boolean).join('\n\n[stderr]\n') || `The program ${how}.`;
    return answer(text, { isError: true, structuredContent: { exit_code: code } });
  }
}
