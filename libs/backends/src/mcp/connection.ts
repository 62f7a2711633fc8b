import { setMaxListeners } from 'node:events';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import {
  ErrorCode,
  type JSONRPCMessage,
  type JSONRPCRequest,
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
import { type CallOptions, MAX_MESSAGE_BYTES } from '../backend.js';
import { STREAM_LOST } from './answer-streams.js';
import {
  anyResult,
  bytesOf,
  checkDepth,
  fitEntry,
  isTooDeep,
  MAX_ENTRIES,
  readResult,
  readTool,
} from './answers.js';
import type { CallsInFlight } from './calls-in-flight.js';
import { wasTurnedAway } from './http-link.js';
import type { Link } from './link.js';
import { dropUnsoundOutputSchemas } from './output-schemas.js';
import { Tasks } from './tasks.js';

/** The SDK would cut every request off at 60 s. A run's own deadline comes by its signal. */
const NO_TIMEOUT_MS = 2 ** 31 - 1;
const UNSUPPORTED_REVISION = '-32022';
const PING_MS = 5000;
const MAX_EVENT_TEXT = 2000;
/** A question is stored as an event, and read again by whoever waits. */
const MAX_QUESTION_BYTES = 1024 * 1024;

/** For each list: the capability that it needs, the field that holds it, and what tells its entries apart. */
const LISTS = {
  'tools/list': ['tools', 'tools', 'name'],
  'prompts/list': ['prompts', 'prompts', 'name'],
  'resources/list': ['resources', 'resources', 'uri'],
  'resources/templates/list': ['resources', 'resourceTemplates', 'uriTemplate'],
} as const;

/** One session with an MCP server, from `initialize` until it breaks or is closed. */
export class Connection {
  /** Aborts, with a sentence about what happened as its reason, when the session is over. */
  private readonly life = new AbortController();
  private readonly client = new Client(
    { name: 'toolgate', version: '1' },
    { capabilities: { elicitation: {}, sampling: {} } },
  );
  private readonly tasks = new Tasks((...args) => this.request(...args));
  private needTasks = new Set<string>();
  private closed?: Promise<void>;
  private forgotten?: Promise<boolean>;

  constructor(
    readonly link: Link,
    private readonly inFlight: CallsInFlight,
    private readonly events: {
      toolsChanged(): void;
      broken(what: string): void;
      cutShort(what: string): void;
    },
  ) {
    setMaxListeners(0, this.life.signal);
    this.client.fallbackRequestHandler = (request, { signal }) => this.answer(request, signal);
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
    const list = (await this.list('tools/list')).flatMap(readTool);
    this.needTasks = new Set(
      list
        .filter(({ execution }) => isRecord(execution) && execution.taskSupport === 'required')
        .map(({ name }) => name),
    );
    return dropUnsoundOutputSchemas(list);
  }

  call(name: string, args: JsonObject, options: CallOptions): Promise<ToolResult> {
    return this.asResult(options, async (progressToken) => {
      const params = { name, arguments: args, _meta: { traceparent: options.traceparent, progressToken } };
      const answer = await (this.needTasks.has(name)
        ? this.tasks.call(params, options)
        : this.request('tools/call', params, options.signal));
      return readResult(answer);
    });
  }

  pass(method: string, params: JsonObject, options: CallOptions): Promise<ToolResult> {
    return this.asResult(
      options,
      async () => ({
        content: [],
        structuredContent: await (method in LISTS
          ? this.list(method)
          : this.request(method, params, options.signal).then(checkDepth)),
      }),
      (code) => ({ code }),
    );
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
    if (!this.inFlight.isEmpty || (await endsWithin(patienceS * 1000, this.request('ping', {})))) return;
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

  /** An error that the server did answer with is the request's own, and so a result. */
  private async asResult(
    options: CallOptions,
    work: (progressToken: string) => Promise<ToolResult>,
    detail?: (code: number) => JsonObject,
  ): Promise<ToolResult> {
    try {
      return await this.inFlight.during(options, work);
    } catch (error) {
      if (
        !(error instanceof McpError) ||
        error.data === STREAM_LOST ||
        options.signal.aborted ||
        !this.isOpen
      )
        throw error;
      return {
        content: [{ type: 'text', text: error.message }],
        isError: true,
        structuredContent: detail?.(error.code),
      };
    }
  }

  /** All pages, each entry once. It stops at a cursor that it has seen before. */
  private async list(method: string): Promise<JsonObject[]> {
    const [capability, field, id] = LISTS[method as keyof typeof LISTS];
    if (!this.client.getServerCapabilities()?.[capability]) return [];
    const entries = new Map<unknown, JsonObject>();
    const cursors = new Set<unknown>();
    let total = 0;
    for (let cursor: unknown; cursors.size < MAX_ENTRIES;) {
      const { [field]: page, nextCursor } = await this.request(method, { cursor });
      for (const given of Array.isArray(page) ? page.filter(isRecord) : []) {
        if (typeof given[id] !== 'string' || entries.has(given[id])) continue;
        const { entry, bytes } = fitEntry(given, id);
        if (entries.size === MAX_ENTRIES || (total += bytes) > MAX_MESSAGE_BYTES) {
          this.events.cutShort(
            `has more ${field} than the ${MAX_ENTRIES}, or ${MAX_MESSAGE_BYTES / 2 ** 20} MiB, that are listed. Have it offer fewer.`,
          );
          return [...entries.values()];
        }
        entries.set(given[id], entry);
      }
      if (!nextCursor || cursors.has(nextCursor)) break;
      cursors.add((cursor = nextCursor));
    }
    return [...entries.values()];
  }

  private async answer({ method, params = {} }: JSONRPCRequest, signal: AbortSignal): Promise<JsonObject> {
    const task = this.tasks.about(params);
    const call = task ? task.call : this.inFlight.owner();
    // Elicitation by URL and sampling with tools were not offered to it, and the caller may lack them.
    const isOffered = params.mode !== 'url' && params.tools === undefined && params.toolChoice === undefined;
    const answer =
      isOffered &&
      bytesOf(params) <= MAX_QUESTION_BYTES &&
      (await call?.ask(method, task?.params ?? params, signal));
    if (isRecord(answer)) return { ...answer, ...task?.echo };
    if (method === 'elicitation/create') return { action: 'decline', ...task?.echo };
    throw new McpError(ErrorCode.MethodNotFound, 'The caller of this tool cannot answer that.');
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
    if (message.method === 'notifications/message') {
      const { level, data } = message.params ?? {};
      const line = typeof data === 'string' ? data : isTooDeep(data) ? '' : JSON.stringify(data ?? null);
      this.inFlight.ownerOfLog()?.onEvent('log', {
        level: String(level).slice(0, 20),
        data: line === '' || line.length > MAX_EVENT_TEXT ? line.slice(0, MAX_EVENT_TEXT) : data,
      });
    }
    if (message.method !== 'notifications/progress') return;
    const step = ProgressNotificationSchema.safeParse(message).data?.params;
    if (!step) return;
    const { progressToken, progress, total, message: text } = step;
    this.inFlight.byToken(progressToken)?.onEvent('progress', {
      progress,
      total,
      message: text?.slice(0, MAX_EVENT_TEXT),
    });
  }
}

/** fetch hides its reason in `cause`, and the SDK an HTTP status in `code`. */
function describe(error: unknown): string {
  const { cause, code } = isRecord(error) ? error : ({} as JsonObject);
  if (messageOf(error).includes(UNSUPPORTED_REVISION))
    return 'it speaks only a revision of MCP later than 2025-11-25. Let it serve the 2025 revisions too';
  const status = typeof code === 'number' && code >= 300 ? `HTTP ${code}, ` : '';
  return `${status}${messageOf(cause ?? error)}`;
}
