import { asLine, endsWithin, type JsonObject, unlessAborted, writeGathered } from '@toolgate/core';
import type { Child, Program } from '../process/child.js';
import { readJsonLines } from '../process/json-lines.js';
import type { Launcher } from '../process/launcher.js';
import { resolveNpx, startsByNpx } from '../process/npx.js';
import { runToEnd } from '../process/run-to-end.js';
import type { Link } from './link.js';

/** A server gets this long to exit by itself once its input has ended, as MCP asks. */
const GOODBYE_MS = 1000;
const NPX_OUTPUT_BYTES = 1024 * 1024;

/** Takes the place of the SDK's stdio transport, which can neither start nor stop a process group. */
export class StdioLink implements Link {
  readonly kind = 'stdio';
  onMessage?: (message: JsonObject) => void;
  onBroken?: (what: string) => void;
  private child?: Child;
  private readonly closed = new AbortController();
  private readonly madeAt = performance.now();

  constructor(
    private readonly launcher: Launcher,
    private readonly spawn: (program: Program) => Child,
  ) {}

  get stderr(): string | undefined {
    return this.child?.stderrTail;
  }

  async start(): Promise<void> {
    const spawn = (program: Program) => {
      this.closed.signal.throwIfAborted();
      return (this.child = this.spawn(program));
    };
    const program = await unlessAborted(this.launcher.program(), this.closed.signal);
    const child = spawn(startsByNpx(program) ? await withoutNpx(program, spawn) : program);
    const broken = (what: string) => this.onBroken?.(what);
    readJsonLines(child.stdout, (message) => this.onMessage?.(message), broken);
    void child.ended.then(({ how }) => broken(how));
  }

  send(message: JsonObject): Promise<void> {
    if (this.child) writeGathered(this.child.stdin, asLine(JSON.stringify(message)));
    return Promise.resolve();
  }

  explain(what: string, mayQuote: boolean): string {
    if (!mayQuote || !this.child) return `${what}.`;
    const advice = this.launcher.adviceOn(this.child.stderrTail, this.madeAt, true);
    return advice === undefined ? this.child.explain(what) : `${this.child.explain(what)}\n${advice}`;
  }

  async close(): Promise<void> {
    this.closed.abort(new Error('it was stopped'));
    this.child?.stdin.end();
    if (this.child) await endsWithin(GOODBYE_MS, this.child.ended);
    await this.child?.stop();
  }
}

/** The program that npx would run. If that cannot be found out, npx is started as it is, which either works or fails in its own words. */
async function withoutNpx(npx: Program, spawn: (program: Program) => Child): Promise<Program> {
  const resolved = await resolveNpx(async (variables) => {
    const child = spawn({ ...npx, env: { ...npx.env, ...variables } });
    return (await runToEnd(child, new AbortController().signal, NPX_OUTPUT_BYTES)).stdout;
  });
  if (!resolved) return npx;
  const { line, cwd, env } = resolved;
  return { ...npx, command: '/bin/sh', args: ['-c', `exec ${line}`], cwd, env };
}
