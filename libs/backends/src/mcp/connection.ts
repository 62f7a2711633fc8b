import { setMaxListeners } from 'node:events';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import {
  type JSONRPCMessage,
  McpError,
  ProgressNotificationSchema,
} from '@modelcontextprotocol/sdk/types.js';
import {
  endsWithin,
  isRecord,
  type JsonObject,
  messageOf,
  type Tool,
  type ToolResult,
  unlessAborted,
} from '@toolgate/core';
import { z } from 'zod';
import type { CallOptions } from '../backend.js';
import { STREAM_LOST, wasTurnedAway } from './http-link.js';
import type { Link } from './link.js';

/** The SDK would cut every request off at 60 s. A run's own deadline comes by its signal. */
const NO_TIMEOUT_MS = 2 ** 31 - 1;
const PING_MS = 5000;
const MAX_PROGRESS_TEXT = 2000;
const MAX_TOOLS = 5000;

// The SDK's own schemas drop fields that they do not know, and refuse a whole list for one odd entry.
const anyResult = z.looseObject({});
const toolPage = z.object({ tools: z.array(z.unknown()), nextCursor: z.string().nullish() });
const toolEntry = z.looseObject({
  name: z.string().regex(/^[^\p{Cc}\p{Cs}]{1,256}$/u),
  description: z.string().optional().catch(undefined),
  inputSchema: z.record(z.string(), z.unknown()).catch({ type: 'object' }),
});
const toolResult = z.looseObject({
  content: z
    .array(z.looseObject({ type: z.string() }))
    .nullish()
    .transform((blocks) => blocks ?? []),
  isError: z.boolean().optional().catch(undefined),
});

/** One session with an MCP server, from `initialize` until it breaks or is closed. */
export class Connection {
  /** Aborts, with a sentence about what happened as its reason, when the session is over. */
  private readonly life = new AbortController();
  private readonly client = new Client({ name: 'toolgate', version: '1' });
  private readonly progress = new Map<string | number, CallOptions['onEvent']>();
  private needTasks = new Set<string>();
  private calls = 0;
  private closed?: Promise<void>;
  private forgotten?: Promise<boolean>;

  constructor(
    private readonly link: Link,
    private readonly events: { toolsChanged(): void; broken(what: string): void },
  ) {
    setMaxListeners(0, this.life.signal);
    link.onBroken = (what) => this.break(what);
    link.onDoubt = () =>
      void this.client.ping({ timeout: PING_MS }).catch((error: unknown) => {
        if (!(error instanceof McpError)) this.break(`can no longer be reached (${describe(error)})`);
      });
    // Read here rather than through the SDK, which drops progress that arrives together with the result.
    link.transport.onmessage = (message) => this.overhear(message);
  }

  get isOpen(): boolean {
    return !this.life.signal.aborted;
  }

  async open(): Promise<void> {
    await this.alive(this.client.connect(this.link.transport, { timeout: NO_TIMEOUT_MS }));
  }

  async listTools(): Promise<Tool[]> {
    if (!this.client.getServerCapabilities()?.tools) return [];
    const tools = new Map<string, Tool & JsonObject>();
    const cursors = new Set<string>();
    for (let cursor: string | undefined; tools.size < MAX_TOOLS && cursors.size < MAX_TOOLS;) {
      const page = toolPage.parse(await this.request('tools/list', { cursor }));
      for (const entry of page.tools) {
        const tool = toolEntry.safeParse(entry).data;
        if (tool && !tools.has(tool.name)) tools.set(tool.name, tool);
      }
      if (!page.nextCursor || cursors.has(page.nextCursor)) break;
      cursors.add((cursor = page.nextCursor));
    }
    const list = [...tools.values()].slice(0, MAX_TOOLS);
    this.needTasks = new Set(
      list
        .filter(({ execution }) => isRecord(execution) && execution.taskSupport === 'required')
        .map(({ name }) => name),
    );
    return list;
  }

  async call(name: string, args: JsonObject, { signal, onEvent }: CallOptions): Promise<ToolResult> {
    const progressToken = `call-${++this.calls}`;
    const params = { name, arguments: args, _meta: { progressToken } };
    this.progress.set(progressToken, onEvent);
    try {
      const answer = this.needTasks.has(name)
        ? await this.callAsTask(params, signal)
        : await this.request('tools/call', params, signal);
      const result = toolResult.safeParse(answer).data;
      if (!result) throw new Error('its answer is not a tool result');
      return result;
    } catch (error) {
      if (!(error instanceof McpError) || error.data === STREAM_LOST || signal.aborted || !this.isOpen)
        throw error;
      // The server did answer, so this is the tool's own error.
      return { content: [{ type: 'text', text: error.message }], isError: true };
    } finally {
      this.progress.delete(progressToken);
    }
  }

  /** Whether the server turns away the whole session, and not just one request. */
  isForgotten(): Promise<boolean> {
    return (this.forgotten ??= this.client
      .ping({ timeout: PING_MS })
      .then(() => false, wasTurnedAway)
      .then((forgotten) => {
        if (!forgotten) this.forgotten = undefined;
        return forgotten;
      }));
  }

  /** Breaks the connection if the server has nothing to do and still does not answer. */
  async checkPulse(patienceS: number): Promise<void> {
    if (this.progress.size > 0 || (await endsWithin(patienceS * 1000, this.request('ping', {})))) return;
    this.break(`answered nothing for ${patienceS} s after a call was stopped, and was ended`);
  }

  /** The end of a sentence about the backend, for a failure of this connection. */
  explain(error: unknown, mayQuote: boolean): string {
    return this.link.explain(
      this.isOpen ? `failed: ${describe(error)}` : String(this.life.signal.reason),
      mayQuote,
    );
  }

  break(what: string): void {
    if (!this.isOpen) return;
    void this.close(what);
    this.events.broken(what);
  }

  close(what = 'was stopped'): Promise<void> {
    this.life.abort(what);
    return (this.closed ??= this.link.close().catch(() => undefined));
  }

  private async callAsTask(params: JsonObject, signal: AbortSignal): Promise<unknown> {
    const created = await this.request('tools/call', { ...params, task: {} }, signal);
    if (!isRecord(created.task)) return created;
    const { taskId } = created.task;
    return this.request('tasks/result', { taskId }, signal).catch((error: unknown) => {
      if (signal.aborted) this.request('tasks/cancel', { taskId }).catch(() => undefined);
      // The task has begun, so this must not pass for a call that never ran.
      throw wasTurnedAway(error) ? new Error('it forgot the task that it had begun') : error;
    });
  }

  private request(method: string, params: JsonObject, signal?: AbortSignal): Promise<JsonObject> {
    return this.alive(this.client.request({ method, params }, anyResult, { signal, timeout: NO_TIMEOUT_MS }));
  }

  private alive<T>(work: Promise<T>): Promise<T> {
    return unlessAborted(work, this.life.signal);
  }

  private overhear(message: JSONRPCMessage): void {
    if (!('method' in message)) return;
    if (message.method === 'notifications/tools/list_changed') this.events.toolsChanged();
    const step = ProgressNotificationSchema.safeParse(message).data?.params;
    if (!step) return;
    const { progressToken, progress, total, message: text } = step;
    this.progress.get(progressToken)?.('progress', {
      progress,
      total,
      message: text?.slice(0, MAX_PROGRESS_TEXT),
    });
  }
}

/** fetch hides its reason in `cause`, and the SDK an HTTP status in `code`. */
function describe(error: unknown): string {
  const { cause, code } = isRecord(error) ? error : ({} as JsonObject);
  const status = typeof code === 'number' && code >= 300 ? `HTTP ${code}, ` : '';
  return `${status}${messageOf(cause ?? error)}`;
}
