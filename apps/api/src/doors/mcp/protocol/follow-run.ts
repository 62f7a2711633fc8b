import type { LoggingLevel, ServerContext } from '@modelcontextprotocol/server';
import { abilityFor, hasEnded, type Run } from '@toolgate/core';
import type { Question, Submission } from '@toolgate/runs';
import { askRequestId } from './legacy.js';
import type { Server } from './sdk.js';
import type { McpRequestContext } from '../request-context.js';

/** Events are also polled for, so this is the longest that a lost wake-up delays one. */
const LOOK_MS = 2000;

/** One MCP request that is being served. */
export interface Exchange {
  incoming: McpRequestContext;
  server: Server;
  context: ServerContext;
}

export interface Followed {
  run: Run;
  /** What a 2026 client must answer before the run can go on. */
  questions: Question[];
  /** The last event that was passed on. */
  since: number;
}

/**
 * Waits for a run and passes its events on. A 2025 client is sent the backend's questions on the open
 * stream; for a later one the wait ends with them.
 */
export async function followRun(
  exchange: Exchange,
  { run, fresh }: Submission,
  waitS: number,
  since = 0,
): Promise<Followed> {
  const { incoming, server, context } = exchange;
  const { runs, waiters, questions, gatekeeper } = incoming.services;
  const { id: relatedRequestId, _meta, notify } = context.mcpReq;
  const stopped = new AbortController();
  const asked = new Map<string, Question>();
  let progress = -Infinity;
  // A client may come back without an answer to a question that it was given before.
  let mayBeAsked = since > 0;

  const relayOnce = async () => {
    const events = await runs.events(run, since);
    since = events.at(-1)?.id ?? since;
    for (const { id, type, data } of events) {
      // eslint-disable-next-line @typescript-eslint/no-deprecated -- backends and 2025 clients still log this way
      if (type === 'log') await context.mcpReq.log(data.level as LoggingLevel, data.data);
      if (['log', 'ask'].includes(type) || _meta?.progressToken === undefined) continue;
      // Progress must rise. An event that has no figure, such as Codex's, counts as one step.
      const step =
        type === 'progress'
          ? data
          : { progress: Math.max(id, progress + 1), message: [data.command, data.text, type].find(Boolean) };
      if (Number(step.progress) <= progress) continue;
      progress = Number(step.progress);
      await notify({
        method: 'notifications/progress',
        params: { ...step, progressToken: _meta.progressToken },
      });
    }
    mayBeAsked ||= events.some(({ type }) => type === 'ask');
    if (!mayBeAsked) return;
    for (const ask of await questions.unanswered(run)) {
      if (asked.has(ask.ask_id) || !incoming.client.canAnswer.includes(abilityFor(ask.method, ask.params)))
        continue;
      asked.set(ask.ask_id, ask);
      const request = {
        jsonrpc: '2.0',
        id: askRequestId(run.id, ask.ask_id),
        method: ask.method,
        params: ask.params,
      } as const;
      if (incoming.isModern) stopped.abort();
      else await server.transport?.send(request, { relatedRequestId });
    }
  };
  let relayed = Promise.resolve();
  // Events are a courtesy: an outage or a closed stream must not fail the call.
  const relay = () => (relayed = relayed.then(relayOnce).catch(() => undefined));

  const stopListening = waiters.onEvents(run.id, () => void relay());
  const looking = setInterval(() => void relay(), LOOK_MS);
  if (!fresh) void relay();
  const latest = await waiters
    .wait(run, waitS, {
      fresh,
      signal: incoming.isModern ? AbortSignal.any([stopped.signal, incoming.hangUp]) : incoming.hangUp,
    })
    .finally(() => {
      stopListening();
      clearInterval(looking);
    });
  await gatekeeper.confirm(incoming.caller);
  await (latest.hasEvents ? relay() : relayed);
  return { run: latest, since, questions: incoming.isModern && !hasEnded(latest) ? [...asked.values()] : [] };
}
