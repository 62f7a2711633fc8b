import {
  type Details,
  endsWithin,
  type JsonObject,
  type Launch,
  messageOf,
  pause,
  type Tool,
  ToolgateError,
  type ToolResult,
} from '@toolgate/core';
import { BackOff } from '../back-off.js';
import type { Backend, BackendOptions, CallOptions } from '../backend.js';
import { backendFailure } from '../failure.js';
import { type Launcher, withAdvice } from '../process/launcher.js';
import { CallsInFlight } from './calls-in-flight.js';
import { Connection } from './connection.js';
import { AccountChanged, HttpRefusal, wasTurnedAway } from './http-refusals.js';
import type { Link } from './link.js';

/** A server that announces a change at every listing would otherwise be listed in a tight loop. */
const RELIST_MS = 100;

/** A long-lived MCP server, local or remote. */
export class McpBackend implements Backend {
  private readonly backOff = new BackOff();
  private connection?: Connection;
  private starting?: Promise<void>;
  private relisting?: { again: boolean };
  private stops = 0;
  /** How many requests each connection has under way. One that has been replaced is closed after its last. */
  private readonly uses = new Map<Connection, number>();

  /** `links` gives the ways to reach the server. The next is tried if the server turns one away. */
  constructor(
    private readonly options: BackendOptions<Launch>,
    private readonly links: () => Link[],
    private readonly launcher?: Launcher,
  ) {}

  async start(): Promise<void> {
    if (!this.starting && !this.connection?.isOpen) {
      this.backOff.check();
      const { stops } = this;
      const { launch, supervisor } = this.options;
      const connect = () => this.connect(stops);
      this.starting = (launch.kind === 'http' ? connect() : supervisor.starts.run(connect)).finally(
        () => (this.starting = undefined),
      );
    }
    await this.starting;
  }

  listTools(): Promise<Tool[]> {
    return this.use(async (connection) => {
      const listing = connection.listTools();
      if (await endsWithin(this.options.startupTimeoutS * 1000, listing)) return listing;
      throw new Error(`it did not list its tools within ${this.options.startupTimeoutS} s`);
    });
  }

  call(tool: string, args: JsonObject, options: CallOptions): Promise<ToolResult> {
    return this.use(async (connection) => {
      await this.options.beforeCall?.(tool);
      const since = performance.now();
      const result = await connection.call(tool, args, options).finally(() => {
        if (options.signal.aborted) void connection.checkPulse(this.options.startupTimeoutS);
      });
      return withAdvice(result, this.launcher, { since, hasOutputSchema: connection.hasOutputSchema(tool) });
    });
  }

  request(method: string, params: JsonObject, options: CallOptions): Promise<ToolResult> {
    return this.use((connection) => connection.pass(method, params, options));
  }

  describe(withResources: boolean): Promise<Details> {
    return this.use((connection) => connection.describe(withResources));
  }

  instructions(): string | undefined {
    return this.connection?.instructions;
  }

  watch(uris: string[]): Promise<Map<string, string>> {
    return this.use((connection) => connection.subscriptions.set(uris));
  }

  status() {
    return {
      up: !this.starting && this.connection?.isOpen === true,
      stderr: this.connection?.link.stderr ?? '',
    };
  }

  async stop(): Promise<void> {
    this.stops++;
    await Promise.all([...this.uses.keys(), this.connection].map(async (each) => each?.close()));
    // A start that still waits for its turn will see that it was stopped, and start nothing.
    if (this.connection) await this.starting?.catch(() => undefined);
  }

  private async use<T>(work: (connection: Connection) => Promise<T>, mayReconnect = true): Promise<T> {
    await this.starting;
    const { connection, stops } = this;
    if (!connection) throw backendFailure(this.options, 'is not running.');
    this.uses.set(connection, (this.uses.get(connection) ?? 0) + 1);
    try {
      return await work(connection);
    } catch (error) {
      const isOver =
        mayReconnect &&
        (error instanceof AccountChanged || (wasTurnedAway(error) && (await connection.isForgotten())));
      if (!isOver || stops !== this.stops) throw this.failure(connection, error, this.options.hasOneUser());
      // The server has forgotten the session, or it is another account's. Its other requests must still hear their own answers,
      // since only a request that was turned away is known not to have run.
      if (this.connection === connection) this.connection = undefined;
    } finally {
      this.release(connection);
    }
    await this.start();
    return this.use(work, false);
  }

  private release(connection: Connection): void {
    const left = (this.uses.get(connection) ?? 1) - 1;
    if (left > 0) {
      this.uses.set(connection, left);
      return;
    }
    this.uses.delete(connection);
    if (connection !== this.connection) void connection.close();
  }

  private failure(connection: Connection, error: unknown, mayQuote: boolean): ToolgateError {
    if (error instanceof ToolgateError) return error;
    const { retryAfterS, status } = error instanceof HttpRefusal ? error : ({} as Partial<HttpRefusal>);
    if (status !== 429)
      return backendFailure(this.options, connection.explain(error, mayQuote), { retryAfterS });
    const when = retryAfterS === undefined ? 'later' : `in ${retryAfterS} s`;
    const { message } = backendFailure(
      this.options,
      `has had too many requests: ${messageOf(error)}. Try again ${when}.`,
    );
    return new ToolgateError('rate_limited', message, { retryAfterS });
  }

  private async connect(stops: number): Promise<void> {
    let failure = backendFailure(this.options, 'was stopped.');
    for (const [index, link] of this.links().entries()) {
      // The last process must be gone before the next one starts.
      await this.connection?.close();
      if (stops !== this.stops) break;
      const connection = (this.connection = this.connectionOver(link));
      try {
        this.options.onTools(await this.greet(connection));
        this.backOff.started();
        this.options.log.info({}, 'backend started');
        return;
      } catch (error) {
        if (index === 0 || error instanceof ToolgateError) failure = this.failure(connection, error, true);
        await connection.close();
        if (!wasTurnedAway(error)) break;
      }
    }
    // A server that wants an account is not broken, and must be tried again as soon as it has one.
    if (stops === this.stops && failure.code !== 'needs_connection') {
      this.backOff.failedToStart(failure);
      this.options.log.warn({ reason: failure.message }, 'backend did not start');
    }
    throw failure;
  }

  private async greet(connection: Connection): Promise<Tool[]> {
    const { startupTimeoutS } = this.options;
    const greeting = connection.open().then(() => connection.listTools());
    if (!(await endsWithin(startupTimeoutS * 1000, greeting))) {
      void connection.close(`did not start within ${startupTimeoutS} s (startup_timeout_s)`);
    }
    return greeting;
  }

  private connectionOver(link: Link): Connection {
    const born = performance.now();
    const connection: Connection = new Connection(link, new CallsInFlight(this.options.hasOneUser), {
      listChanged: () => void this.relist(),
      updated: (uri) => this.options.onUpdate?.(uri),
      cutShort: (what) =>
        this.options.log.warn({ reason: backendFailure(this.options, what).message }, 'list cut short'),
      broken: (what) => {
        if (this.starting || connection !== this.connection) return;
        this.backOff.crashed(
          backendFailure(this.options, link.explain(what, false)).message,
          performance.now() - born,
        );
        const reason = backendFailure(this.options, link.explain(what, true)).message;
        this.options.log.warn({ reason }, 'backend died');
        this.options.onFault(reason);
      },
    });
    return connection;
  }

  /** A burst of announcements costs two listings, not one for each. */
  private async relist(): Promise<void> {
    if (this.relisting) {
      this.relisting.again = true;
      return;
    }
    const state: { again: boolean } = (this.relisting = { again: true });
    while (state.again) {
      state.again = false;
      await this.listTools().then(this.options.onTools, (error: unknown) =>
        this.options.log.debug({ reason: messageOf(error) }, 'changed tools not listed'),
      );
      await pause(RELIST_MS);
    }
    this.relisting = undefined;
  }
}
