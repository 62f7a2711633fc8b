import { Injectable } from '@nestjs/common';
import { Tickets } from '@toolgate/access';
import { Catalog, Subscriptions } from '@toolgate/catalog';
import { PendingQuestions, Calls, type Origin, Refusals, Runs, Waiters } from '@toolgate/runs';
import { Gatekeeper } from '../../http/auth/gatekeeper.js';
import { ApiOptions } from '../../options.js';
import type { ClientAbilities } from './protocol/client.js';

/** The services that the MCP door needs. */
@Injectable()
export class Services {
  constructor(
    readonly options: ApiOptions,
    readonly calls: Calls,
    readonly catalog: Catalog,
    readonly subscriptions: Subscriptions,
    readonly runs: Runs,
    readonly waiters: Waiters,
    readonly questions: PendingQuestions,
    readonly gatekeeper: Gatekeeper,
    readonly tickets: Tickets,
    readonly refusals: Refusals,
  ) {}
}

/** One authenticated request to the MCP door. */
export interface McpRequestContext extends Origin {
  services: Services;
  /** Set at `/{backend}/mcp`. */
  backend?: string;
  compact: boolean;
  /** Whether it is in revision 2026-07-28 or a later one. */
  isModern: boolean;
  /** A 2025 client's session id. It names no state; see protocol/client.ts. */
  session?: string;
  client: ClientAbilities;
  hangUp: AbortSignal;
}
