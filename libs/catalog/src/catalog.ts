import { type BackendConfig, isToolEnabled } from '@toolgate/config';
import {
  type Caller,
  isRecord,
  type JsonObject,
  type Run,
  endsWithin,
  pause,
  hasCode,
  hasEnded,
  mayCall,
  mayUseBackend,
  nearestNames,
  quote,
  type Tool,
  ToolgateError,
} from '@toolgate/core';
import { type InstanceKey, instanceName, queueAway } from '@toolgate/queue';
import {
  type Context,
  instanceOf,
  type Listings,
  type Origin,
  type ToolFinder,
  type Waiters,
} from '@toolgate/runs';
import { LRUCache } from 'lru-cache';
import { readTools } from './catalog-queries.js';
import { LIST_METHODS, type ListMethod, mayRequest, methodAsTool } from './methods.js';

/** How long to wait for a worker to appear, or for a fresher list than the one at hand. */
const SHORT_WAIT_S = 3;
/** Without a list there can be no run to poll, so the first request waits at least this long for one. */
const FIRST_WAIT_S = 35;

/** In a list of everything, a backend that starts more slowly than this is left out rather than holding up the rest. */
const OVERVIEW_WAIT_S = 10;

/** How long a call may be checked against a list that has since changed. A refusal always looks again. */
const CALL_LIST_MS = 500;
const OFFERS_KEPT_MS = 60_000;

export interface BackendTools {
  name: string;
  tools: Tool[];
  problem?: string;
}

interface Offer {
  list: Promise<JsonObject[]>;
  hasFailed?: boolean;
}

/** Which backends and tools a caller has. */
export class Catalog implements ToolFinder {
  /** Keeps each list's objects for as long as it is unchanged, and with them their compiled schemas. */
  private readonly parsed = new LRUCache<string, { digest: string; tools: Tool[] }>({ max: 1000 });
  private readonly forCalls = new LRUCache<string, { backend: BackendConfig; tools: Tool[] }>({
    max: 1000,
    ttl: CALL_LIST_MS,
  });
  private readonly underWay = new Map<string, Promise<Run>>();
  private readonly offered = new LRUCache<string, Offer>({ max: 1000, ttl: OFFERS_KEPT_MS });

  constructor(
    private readonly context: Context,
    private readonly listings: Listings,
    private readonly waiters: Waiters,
  ) {}

  backends(caller: Caller): BackendConfig[] {
    return [...this.context.config.current.backends.values()].filter(({ name }) =>
      mayUseBackend(caller, name),
    );
  }

  backend(caller: Caller, name: string): BackendConfig {
    const backend = this.context.config.current.backends.get(name);
    if (backend && mayUseBackend(caller, name)) return backend;
    const others = suggestNames('backend', name, this.backends(caller));
    throw backend
      ? new ToolgateError('forbidden', `This token may not use the backend ${name}. ${others}`)
      : new ToolgateError('unknown_backend', `There is no backend ${quote(name)}. ${others}`);
  }

  /** The tools that the caller may call. `fresh` asks the backend itself, where it can be reached. */
  async tools(
    origin: Origin,
    backend: BackendConfig,
    { fresh = false, waitS = this.fullWaitS } = {},
  ): Promise<Tool[]> {
    const tools = await this.enabledTools(origin, backend, fresh, waitS);
    return tools.filter((tool) => mayCall(origin.caller, backend.name, tool));
  }

  /** The caller's tools on every backend. A backend that fails is listed with its problem, and the others are listed as usual. */
  everything(origin: Origin): Promise<BackendTools[]> {
    return Promise.all(
      this.backends(origin.caller).map(async (backend) => {
        try {
          return { name: backend.name, tools: await this.tools(origin, backend, { waitS: OVERVIEW_WAIT_S }) };
        } catch (error) {
          if (!(error instanceof ToolgateError) || error.code === 'database_away') throw error;
          return { name: backend.name, tools: [], problem: error.message };
        }
      }),
    );
  }

  /** A backend's resources, templates or prompts. Nothing if it is broken, or if the caller may not use them. */
  async offers(
    origin: Origin,
    backend: BackendConfig,
    method: ListMethod,
    { fresh = false } = {},
  ): Promise<JsonObject[]> {
    if (!mayRequest(origin.caller, backend, LIST_METHODS[method])) return [];
    const key = [backend.name, instanceOf(backend, origin.caller.user.id), backend.fingerprint, method].join(
      '/',
    );
    const known = this.offered.get(key);
    // However often callers ask, the backend is asked once a second at most.
    const mayAsk = this.offered.getRemainingTTL(key) < OFFERS_KEPT_MS - 1000;
    const { list } =
      known && !(mayAsk && (fresh || known.hasFailed))
        ? known
        : this.askForOffer(key, origin, backend, method);
    return (await endsWithin(OVERVIEW_WAIT_S * 1000, list)) ? list : [];
  }

  private askForOffer(key: string, origin: Origin, backend: BackendConfig, method: ListMethod): Offer {
    const offer: Offer = {
      list: this.refresh(origin, backend, method).then(
        ({ result }) =>
          Array.isArray(result?.structuredContent) ? result.structuredContent.filter(isRecord) : [],
        () => {
          offer.hasFailed = true;
          return [];
        },
      ),
    };
    this.offered.set(key, offer);
    return offer;
  }

  async tool(origin: Origin, backend: BackendConfig, name: string, { fresh = false } = {}): Promise<Tool> {
    const { caller } = origin;
    const key = `${backend.name}/${instanceOf(backend, caller.user.id)}`;
    let recent = fresh ? undefined : this.forCalls.get(key);
    if (recent?.backend !== backend) {
      recent = { backend, tools: await this.enabledTools(origin, backend, fresh, this.fullWaitS) };
      this.forCalls.set(key, recent);
    }
    const { tools } = recent;
    const tool = tools.find((candidate) => candidate.name === name);
    if (tool && mayCall(caller, backend.name, tool)) return tool;

    const others = suggestNames(
      'tool',
      name,
      tools.filter((other) => mayCall(caller, backend.name, other)),
    );
    if (!tool)
      throw new ToolgateError('unknown_tool', `${backend.name} has no tool ${quote(name)}. ${others}`);
    const which = caller.token.readOnly ? 'This read-only token' : 'This token';
    throw new ToolgateError('forbidden', `${which} may not call ${backend.name}:${name}. ${others}`);
  }

  readonly method = methodAsTool;

  private get fullWaitS(): number {
    return Math.max(this.context.config.current.server.waitS, FIRST_WAIT_S);
  }

  private async enabledTools(
    origin: Origin,
    backend: BackendConfig,
    fresh: boolean,
    waitS: number,
  ): Promise<Tool[]> {
    const key = { backend: backend.name, instance: instanceOf(backend, origin.caller.user.id) };
    const stored = await this.read(key);
    let tools = stored?.fingerprint === backend.fingerprint ? stored.tools : undefined;
    if (!tools || fresh) {
      try {
        await this.ask(origin, backend, key, tools ? Math.min(waitS, SHORT_WAIT_S) : waitS);
        tools = (await this.read(key))?.tools ?? [];
      } catch (error) {
        if (!tools || !hasCode(error, 'backend_not_ready', 'queue_away')) throw error;
      }
    }
    return tools.filter((tool) => isToolEnabled(backend, tool.name));
  }

  private async read(key: InstanceKey): Promise<{ fingerprint: string; tools: Tool[] } | undefined> {
    const known = this.parsed.get(instanceName(key));
    const row = await readTools(this.context.db, key, known?.digest);
    if (!row) return undefined;
    const tools = row.tools === null && known ? known.tools : (JSON.parse(row.tools ?? '[]') as Tool[]);
    this.parsed.set(instanceName(key), { digest: row.digest, tools });
    return { fingerprint: row.fingerprint, tools };
  }

  /** Callers who ask about one instance at the same time share one listing, and each waits for it up to their own `waitS`. */
  private async ask(origin: Origin, backend: BackendConfig, key: InstanceKey, waitS: number): Promise<void> {
    const name = `${instanceName(key)}/${backend.fingerprint}`;
    let listing = this.underWay.get(name);
    if (!listing) {
      listing = this.refresh(origin, backend).finally(() => this.underWay.delete(name));
      this.underWay.set(name, listing);
    }
    if (!(await endsWithin(waitS * 1000, listing))) throw notReady(`${backend.name} is still starting.`);
    await listing;
  }

  /** Has a worker list the backend's tools, or what `method` names. */
  async refresh(origin: Origin, backend: BackendConfig, method?: ListMethod): Promise<Run> {
    const { queued, timeoutS, dispatch } = await this.listings.request(origin, backend, method);
    const impatient = new AbortController();
    void dispatch.then(async (outcome) => {
      if (outcome === 'no_worker') await pause(SHORT_WAIT_S * 1000);
      if (outcome !== 'enqueued') impatient.abort();
    });
    const run = await this.waiters.wait(queued, timeoutS, { fresh: true, signal: impatient.signal });

    if (run.status === 'failed' && run.error) throw new ToolgateError(run.error.code, run.error.message);
    if (hasEnded(run) && run.result) return run;
    if (!hasEnded(run) && (await dispatch) === 'away') {
      throw queueAway();
    }
    throw notReady(
      (await dispatch) === 'no_worker'
        ? `No worker serves ${backend.name}. If that lasts, the gateway's admin must start one that does.`
        : `No worker has reported the tools of ${backend.name} yet.`,
    );
  }
}

function notReady(reason: string): ToolgateError {
  return new ToolgateError('backend_not_ready', `${reason} Nothing was run; try again in a few seconds.`, {
    retryAfterS: 5,
  });
}

function suggestNames(kind: string, wanted: string, allowed: { name: string }[]): string {
  const names = nearestNames(
    wanted,
    allowed.map(({ name }) => name),
  );
  if (names.length === 0) return `There is no ${kind} that you may use; ask the gateway's admin for access.`;
  return `The nearest that you may use: ${names.join(', ')}.`;
}
