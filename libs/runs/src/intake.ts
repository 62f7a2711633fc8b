import type { BackendConfig } from '@toolgate/config';
import {
  type Caller,
  isRepeatable,
  type JsonObject,
  newId,
  type Run,
  type Tool,
  ToolgateError,
} from '@toolgate/core';
import { type InstanceKey, STATELESS } from '@toolgate/queue';
import { type Database, sql } from '@toolgate/store';
import { COLLECT_WINDOW_S } from './deliveries.js';
import { ENQUEUE_AGAIN_AT } from './dispatcher.js';
import { type Conversation, openingMessage } from './transcript.js';

/** Who asks, and through which door. */
export interface Origin {
  caller: Caller;
  door: string;
  address?: string;
  /** Of the request's span, if it is traced. */
  traceparent?: string;
  /** Set when Codex makes the call, in the course of that run. */
  parentRunId?: string;
  /** Aborts when the caller has gone. That never cancels a run, but none is made for nobody. */
  hangUp?: AbortSignal;
}

interface Limits {
  runningPerUser: number;
  queuedPerBackend: number;
}

export interface NewRun extends InstanceKey {
  id: string;
  origin: Origin;
  timeoutS: number;
  /** An MCP request other than calling or listing tools. */
  method?: string;
  /** Absent when the run only asks the backend for a list. */
  call?: {
    tool: Tool;
    arguments: JsonObject;
    session?: Conversation;
    canAnswer?: string[];
    /** From `referenceHash`. */
    reference?: string;
    /** Hashes of the idempotency key and of the call that it stands for. */
    key?: { hash: string; call: string };
    /** Lets a repeat of the request collect the result, and says how long the first will wait for it. */
    collect?: { hash: string; waitS: number };
    limits: Limits;
    /** Set if it may run only once a person has approved it. */
    approval?: { adminsOnly: boolean; expiresS: number };
  };
}

/** Seats are drawn at random from this many free ones, so that simultaneous calls seldom want the same. */
const SEAT_CHOICE = 64;

export function instanceOf(backend: BackendConfig, userId: string): string {
  return { user: userId, shared: 'shared', stateless: STATELESS }[backend.scope];
}

export function draftRun(origin: Origin, backend: BackendConfig, timeoutS: number): NewRun {
  return {
    id: newId('run'),
    origin,
    backend: backend.name,
    instance: instanceOf(backend, origin.caller.user.id),
    timeoutS,
  };
}

/**
 * Commits a run with its audit record, in one statement that takes no lock. Undefined means that a
 * simultaneous request took its seat or its key, and that the caller should look again.
 */
export async function insertRun(db: Database, run: NewRun): Promise<Run | undefined> {
  const { origin, call } = run;
  const { user, token } = origin.caller;
  const room = call
    ? sql`
      WITH taken AS (SELECT seat FROM runs WHERE user_id = ${user.id} AND seat IS NOT NULL)
      SELECT (
        SELECT free FROM generate_series(1, least(${call.limits.runningPerUser}, (SELECT count(*) FROM taken) + ${SEAT_CHOICE})) free
        WHERE free NOT IN (SELECT seat FROM taken) ORDER BY random() LIMIT 1
      ) AS seat,
      CASE WHEN (SELECT count(*) FROM taken) >= ${call.limits.runningPerUser} THEN 'user'
           WHEN (SELECT count(*) FROM runs WHERE status = 'queued' AND backend = ${run.backend}
                 AND instance = ${run.instance}) >= ${call.limits.queuedPerBackend} THEN 'backend' END AS lacking`
    : sql`SELECT NULL::int AS seat, NULL::text AS lacking`;
  const message = call?.session ? sql`, ${openingMessage(call.session, user.id)}` : sql``;
  const status = call?.approval ? 'awaiting_approval' : 'queued';
  const approval = call?.approval
    ? sql`, asked AS (
        INSERT INTO approvals (id, run_id, kind, timeout_s, admins_only, expires_at)
        SELECT ${newId('apr')}, id, 'call', ${run.timeoutS}, ${call.approval.adminsOnly}, deadline FROM inserted
      )`
    : sql``;
  const collectS = call?.collect ? call.collect.waitS + COLLECT_WINDOW_S : null;

  const [row] = await db.query<{ lacking: 'user' | 'backend' | null; created_at: Date | null }>(sql`
    WITH room AS (${room}), inserted AS (
      INSERT INTO runs (id, user_id, token_id, door, address, backend, instance, tool, arguments, session_id,
        repeatable, status, deadline, enqueue_at, seat, waiters, key, request_hash, attended_by, collect_until,
        method, can_answer, parent_id, traceparent)
      SELECT ${run.id}, ${user.id}, ${token.id}, ${origin.door}, ${origin.address ?? null}, ${run.backend},
        ${run.instance}, ${call?.tool.name ?? null}, ${JSON.stringify(call?.arguments ?? {})},
        ${call?.session?.id ?? null}, ${!call || isRepeatable(call.tool)}, ${status},
        now() + make_interval(secs => ${call?.approval?.expiresS ?? run.timeoutS}), ${ENQUEUE_AGAIN_AT}, seat, ${[db.processId]},
        ${call?.key?.hash ?? null}, ${call?.key?.call ?? call?.collect?.hash ?? call?.reference ?? null}, ${db.processId}, now() + make_interval(secs => ${collectS}),
        ${run.method ?? null}, ${call?.canAnswer ?? []}, ${origin.parentRunId ?? null}, ${origin.traceparent ?? null}
      FROM room WHERE lacking IS NULL
      ON CONFLICT DO NOTHING
      RETURNING id, token_id, door, address, backend, tool, session_id, created_at, deadline
    ), audited AS (
      INSERT INTO audit (action, outcome, user_name, token_id, door, address, backend, tool, run_id, detail)
      SELECT 'call.accept', ${status}, ${user.name}, token_id, door, address, backend, tool, id,
        ${origin.parentRunId === undefined ? null : JSON.stringify({ parent_run_id: origin.parentRunId })}
      FROM inserted WHERE tool IS NOT NULL
    )${message}${approval}
    SELECT lacking, (SELECT created_at FROM inserted) FROM room`);

  if (call && row?.lacking) throw noRoom(row.lacking, run.backend, call.limits);
  if (!row?.created_at) return undefined;
  return {
    id: run.id,
    tokenId: token.id,
    backend: run.backend,
    tool: call?.tool.name ?? null,
    status,
    result: null,
    error: null,
    sessionId: call?.session?.id ?? null,
    messageId: null,
    createdAt: row.created_at,
    startedAt: null,
    endedAt: null,
  };
}

function noRoom(lacking: 'user' | 'backend', backend: string, limits: Limits): ToolgateError {
  return lacking === 'user'
    ? new ToolgateError(
        'too_many_runs',
        `You already have ${limits.runningPerUser} unfinished runs, which is the limit. Wait for one to end, or cancel one, then try again.`,
        { retryAfterS: 1 },
      )
    : new ToolgateError(
        'backlog_full',
        `Too many calls are waiting for ${backend}. Try again in a few seconds.`,
        { retryAfterS: 5 },
      );
}
