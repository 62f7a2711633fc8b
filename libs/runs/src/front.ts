import { Calls } from './calls.js';
import { Catalog } from './catalog.js';
import type { Context } from './context.js';
import { Deliveries } from './deliveries.js';
import { Refusals } from './refusals.js';
import { Runs } from './runs.js';
import { Sessions } from './sessions.js';
import { Waiters } from './waiters.js';

/** All that it takes to make a call and wait for it. The doors have one, and so does a worker, for Codex's calls. */
export function assembleFront(context: Context) {
  const waiters = new Waiters(context);
  const catalog = new Catalog(context, waiters);
  const sessions = new Sessions(context);
  const deliveries = new Deliveries(context);
  const refusals = new Refusals(context.db);
  const calls = new Calls(context, catalog, sessions, deliveries, refusals);
  return { waiters, catalog, sessions, deliveries, refusals, calls, runs: new Runs(context) };
}
