import {
  endsWithin,
  type JsonObject,
  type Launch,
  messageOf,
  type Tool,
  type ToolResult,
} from '@toolgate/core';
import { BackOff } from '../back-off.js';
import type { Backend, BackendOptions, CallOptions } from '../backend.js';
import { backendFailure } from '../failure.js';
import { CallsInFlight } from './calls-in-flight.js';
import { Connection } from './connection.js';
import { wasTurnedAway } from './http-link.js';
import type { Link } from './link.js';

/** A long-lived MCP server, local or remote. */
export class McpBackend implements Backend {
  private readonly backOff = new BackOff();
  private connection?: Connection;
  private starting?: Promise<void>;
  private relisting?: { again: boolean };
  private stops = 0;

  /** `links` gives the ways to reach the server. The next is tried if the server turns one away. */
  constructor(
    private readonly options: BackendOptions<Launch>,
    private readonly links: () => Link[],
  ) {}

  async start(): Promise<void> {
    if (!this.starting && !this.connection?.isOpen) {
      this.backOff.check();
      this.starting = this.connect().finally(() => (this.starting = undefined));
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
    return this.use((connection) =>
      connection.call(tool, args, options).finally(() => {
        if (options.signal.aborted) void connection.checkPulse(this.options.startupTimeoutS);
      }),
    );
  }

  request(method: string, params: JsonObject, options: CallOptions): Promise<ToolResult> {
    return this.use((connection) => connection.pass(method, params, options));
  }

  status() {
    return {
      up: !this.starting && this.connection?.isOpen === true,
      stderr: this.connection?.link.stderr ?? '',
    };
  }

  async stop(): Promise<void> {
    this.stops++;
    await this.connection?.close();
    await this.starting?.catch(() => undefined);
  }

  private async use<T>(work: (connection: Connection) => Promise<T>, mayReconnect = true): Promise<T> {
    await this.starting;
    const { connection, stops } = this;
    if (!connection) throw backendFailure(this.options, 'is not running.');
    try {
      return await work(connection);
    } catch (error) {
      const forgotten = mayReconnect && wasTurnedAway(error) && (await connection.isForgotten());
      if (!forgotten || stops !== this.stops) {
        throw backendFailure(this.options, connection.explain(error, this.options.hasOneUser()));
      }
      // A remote server that restarted has forgotten the session. Nothing ran, so asking again is safe.
      void connection.close('forgot its session');
      await this.start();
      return this.use(work, false);
    }
  }

  private async connect(): Promise<void> {
    const { stops } = this;
    let what = 'was stopped.';
    for (const [index, link] of this.links().entries()) {
      // The last process must be gone before the next one starts.
      await this.connection?.close();
      if (stops !== this.stops) break;
      const connection = (this.connection = this.watch(link));
      try {
        this.options.onTools(await this.greet(connection));
        this.backOff.started();
        this.options.log.info({}, 'backend started');
        return;
      } catch (error) {
        if (index === 0) what = connection.explain(error, true);
        await connection.close();
        if (!wasTurnedAway(error)) break;
      }
    }
    const failure = backendFailure(this.options, what);
    if (stops === this.stops) {
      this.backOff.failedToStart(failure.message);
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

  private watch(link: Link): Connection {
    const born = performance.now();
    return new Connection(link, new CallsInFlight(this.options.hasOneUser), {
      toolsChanged: () => void this.relist(),
      cutShort: (what) =>
        this.options.log.warn({ reason: backendFailure(this.options, what).message }, 'list cut short'),
      broken: (what) => {
        if (this.starting) return;
        this.backOff.crashed(
          backendFailure(this.options, link.explain(what, false)).message,
          performance.now() - born,
        );
        const reason = backendFailure(this.options, link.explain(what, true)).message;
        this.options.log.warn({ reason }, 'backend died');
        this.options.onFault(reason);
      },
    });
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
    }
    this.relisting = undefined;
  }
}
