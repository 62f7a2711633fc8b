import {
  type Details,
  endsWithin,
  isRecord,
  isRepeatable,
  type JsonObject,
  messageOf,
  PROTOCOL_ERROR,
  type Tool,
  type ToolResult,
  unlessAborted,
  URL_REQUIRED,
} from '@toolgate/core';
import type { CallOptions } from '../backend.js';
import { bytesOf, checkDepth, readResult, readTool } from './answers.js';
import type { CallsInFlight } from './calls-in-flight.js';
import { hasSoundHeaders, headersFor } from './header-arguments.js';
import { wasTurnedAway } from './http-refusals.js';
import type { Link } from './link.js';
import { readList } from './lists.js';
import { reportToCall } from './notifications.js';
import { dropUnsoundOutputSchemas } from './output-schemas.js';
import { Peer, RpcError, StreamLost } from './peer.js';
import { putQuestion, requestWithInput } from './questions.js';
import { Session } from './session.js';
import { Subscriptions } from './subscriptions.js';
import { Tasks } from './tasks.js';
import { noteUnasked, withUnasked } from './url-requests.js';

const PING_MS = 5000;
const LIST_MS = 10_000;
const MAX_INSTRUCTIONS = 65_536;
const MAX_ERROR_DATA = 16 * 1024;

interface Events {
  listChanged: () => void;
  updated: (uri: string) => void;
  broken: (what: string) => void;
  cutShort: (what: string) => void;
}

/** One connection to an MCP server, from its greeting until it breaks or is closed. */
export class Connection {
  /** Aborts, with a sentence about what happened as its reason, when the connection is over. */
  private readonly life = new AbortController();
  readonly subscriptions: Subscriptions;
  private readonly peer: Peer;
  private readonly session: Session;
  private readonly tasks = new Tasks((method, params, signal) =>
    this.session.request(method, params, { signal }),
  );
  private tools = new Map<string, Tool & { execution?: unknown }>();
  private closed?: Promise<void>;
  private forgotten?: Promise<boolean>;

  constructor(
    readonly link: Link,
    private readonly inFlight: CallsInFlight,
    private readonly events: Events,
  ) {
    this.peer = new Peer(link, {
      request: (method, params, withdrawn) => this.answer(method, params, withdrawn),
      notification: (method, params) => this.hear(method, params),
    });
    this.session = new Session(link, this.peer);
    this.subscriptions = new Subscriptions(this.session, this.life.signal);
    link.onBroken = (what) => this.break(what);
    link.onDoubt = () => {
      const unanswered = AbortSignal.timeout(PING_MS);
      this.session.ping(unanswered).catch((error: unknown) => {
        // A server that has only forgotten the session tells each request so, and those are then sent again.
        if (!(error instanceof RpcError || wasTurnedAway(error)) && !unanswered.aborted)
          this.break(`can no longer be reached (${messageOf(error)})`);
      });
    };
  }

  get isOpen(): boolean {
    return !this.life.signal.aborted;
  }

  async open(): Promise<void> {
    await unlessAborted(this.session.open(), this.life.signal);
    this.subscriptions.start();
  }

  async listTools(): Promise<Tool[]> {
    const all = (await readList(this.session, 'tools/list', this.events.cutShort)).flatMap(readTool);
    const list =
      this.session.isModern && this.link.kind === 'http'
        ? all.filter(({ inputSchema }) => hasSoundHeaders(inputSchema))
        : all;
    if (list.length < all.length && this.tools.size === 0)
      this.events.cutShort(
        `has ${all.length - list.length} tools with an invalid x-mcp-header, which are left out.`,
      );
    this.tools = new Map(list.map((tool) => [tool.name, tool]));
    return dropUnsoundOutputSchemas(list);
  }

  /** A list that the server refuses is empty. One that it does not finish in time is left out, so that what was known of it stays. */
  async describe(withResources: boolean): Promise<Details> {
    const { session } = this;
    const list = (method: Parameters<typeof readList>[1]) =>
      readList(session, method, this.events.cutShort, AbortSignal.timeout(LIST_MS)).catch((error: unknown) =>
        error instanceof RpcError ? [] : undefined,
      );
    const [prompts, resourceTemplates, resources] = await Promise.all([
      list('prompts/list'),
      list('resources/templates/list'),
      withResources ? list('resources/list') : undefined,
    ]);
    return {
      instructions: this.instructions,
      prompts,
      resourceTemplates,
      resources,
      hasResources: Boolean(session.capabilities.resources),
    };
  }

  hasOutputSchema(name: string): boolean {
    return 'outputSchema' in (this.tools.get(name) ?? {});
  }

  get instructions(): string | undefined {
    return this.session.instructions?.slice(0, MAX_INSTRUCTIONS);
  }

  call(name: string, args: JsonObject, options: CallOptions): Promise<ToolResult> {
    return this.asResult(options, name, async (progressToken) => {
      const tool = this.tools.get(name);
      const { inputSchema, execution } = tool ?? {};
      const params = this.paramsFor({ name, arguments: args }, options, progressToken);
      const needsTask = isRecord(execution) && execution.taskSupport === 'required' && !this.session.isModern;
      const headers = this.session.isModern ? headersFor(inputSchema, args) : undefined;
      return readResult(
        await (needsTask
          ? this.tasks.call(params, options)
          : this.forCaller('tools/call', params, options, {
              headers,
              mayRepeat: tool !== undefined && isRepeatable(tool),
            })),
      );
    });
  }

  pass(method: string, params: JsonObject, options: CallOptions): Promise<ToolResult> {
    return this.asResult(
      options,
      method,
      async (progressToken) => ({
        content: [],
        structuredContent: checkDepth(
          await this.forCaller(method, this.paramsFor(params, options, progressToken), options, {
            mayRepeat: true,
          }),
        ),
      }),
      (code) => ({ code }),
    );
  }

  /** Whether the server turns away the whole session, and not just one request. */
  isForgotten(): Promise<boolean> {
    return (this.forgotten ??= this.session
      .ping(AbortSignal.timeout(PING_MS))
      .then(() => false, wasTurnedAway)
      .then((forgotten) => {
        if (!forgotten) this.forgotten = undefined;
        return forgotten;
      }));
  }

  /** Breaks the connection if the server has nothing to do and still does not answer. */
  async checkPulse(patienceS: number): Promise<void> {
    if (!this.inFlight.isEmpty || (await endsWithin(patienceS * 1000, this.session.ping()))) return;
    this.break(`answered nothing for ${patienceS} s after a call was stopped, and was ended`);
  }

  /** The end of a sentence about the backend, for a failure of this connection. */
  explain(error: unknown, mayQuote: boolean): string {
    return this.link.explain(
      this.isOpen ? `failed: ${messageOf(error)}` : String(this.life.signal.reason),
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
    this.peer.end(new Error(what));
    return (this.closed ??= this.link.close().catch(() => undefined));
  }

  /** Adds what the caller sent beside its arguments. Only revision 2026-07-28 takes answers in advance. */
  private paramsFor(
    params: JsonObject,
    { extraParams = {}, traceparent }: CallOptions,
    progressToken: string,
  ) {
    const { _meta, inputResponses } = extraParams;
    return {
      ...params,
      ...(this.session.isModern && { inputResponses }),
      _meta: {
        ...(isRecord(_meta) && _meta),
        ...(traceparent !== undefined && { traceparent }),
        progressToken,
      },
    };
  }

  /** Revision 2026-07-28 has a client send a request again when its stream breaks. It may have run, so that is done only if it is safe to repeat. */
  private forCaller(
    method: string,
    params: JsonObject,
    call: CallOptions,
    { headers, mayRepeat }: { headers?: Record<string, string>; mayRepeat: boolean },
  ) {
    if (!this.session.isModern) return this.session.request(method, params, { signal: call.signal });
    const send = () => requestWithInput(this.session, { method, params, headers }, call);
    return send().catch((error: unknown) => {
      if (mayRepeat && error instanceof StreamLost) return send();
      throw error;
    });
  }

  /** An error that the server did answer with is the request's own, and so a result. */
  private async asResult(
    options: CallOptions,
    tool: string,
    work: (progressToken: string) => Promise<ToolResult>,
    detail?: (code: number) => JsonObject,
  ): Promise<ToolResult> {
    try {
      return withUnasked(await this.inFlight.during(options, tool, work), options);
    } catch (error) {
      if (!(error instanceof RpcError) || options.signal.aborted || !this.isOpen) throw error;
      const { code, message, data = null } = error;
      if (code === URL_REQUIRED && isRecord(data)) noteUnasked(options, data.elicitations);
      const result = {
        content: [{ type: 'text', text: message }],
        isError: true,
        structuredContent: detail?.(code),
        _meta: {
          [PROTOCOL_ERROR]: {
            code,
            data: data !== null && bytesOf(data) <= MAX_ERROR_DATA ? data : undefined,
          },
        },
      };
      return withUnasked(result, options);
    }
  }

  private hear(method: string, params: JsonObject): void {
    if (method.endsWith('/list_changed')) this.events.listChanged();
    else if (method === 'notifications/subscriptions/acknowledged') this.subscriptions.acknowledged(params);
    else if (method === 'notifications/resources/updated' && typeof params.uri === 'string')
      this.events.updated(params.uri);
    else reportToCall(this.inFlight, method, params);
  }

  private async answer(method: string, params: JsonObject, withdrawn: AbortSignal): Promise<JsonObject> {
    if (method === 'ping') return {};
    const task = this.tasks.about(params);
    if (task)
      return { ...(await putQuestion(task.call, { method, params: task.params }, withdrawn)), ...task.echo };
    return this.inFlight.withAsker(method, (call, expired) =>
      putQuestion(call, { method, params }, AbortSignal.any([withdrawn, expired])),
    );
  }
}
