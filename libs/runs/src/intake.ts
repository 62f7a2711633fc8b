import { batched, isRepeatable, newId, type Run, ToolgateError } from '@toolgate/core';
import { type Sql, sql } from '@toolgate/store';
import type { Context } from './context.js';
import { COLLECT_WINDOW_S } from './deliveries.js';
import { ENQUEUE_AGAIN_AT } from './dispatcher.js';
import type { NewRun } from './draft.js';
import { openingMessage } from './transcript.js';

/** Seats are drawn at random from this many more than are wanted, so that two apis seldom want the same. */
const SEAT_CHOICE = 32;

/** What came of a draft. `clash` means that a simultaneous request took its seat or its key: look again. */
export type Admission = { run: Run; holder?: string } | { undelivered: string } | 'clash';

interface Answer {
  created_at: Date | null;
  lacking: 'user' | 'backend' | null;
  undelivered: string | null;
  holder: string | null;
}

/** Commits runs with their audit records, in one statement that takes no lock. Those that come together share it. */
export class Intake {
  /** `findUndelivered` gives a query for the id of a run whose request had this hash, and whose result is still owed. */
  constructor(
    private readonly context: Context,
    private readonly findUndelivered: (requestHash: Sql) => Sql = () => sql`SELECT NULL::text`,
  ) {}

  async insert(draft: NewRun): Promise<Admission> {
    const row = toRow(draft);
    const { session, approval, key } = draft.call ?? {};
    const extras = [
      session && sql`, ${openingMessage(session, row.user_id)}`,
      approval &&
        sql`, asked AS (
          INSERT INTO approvals (id, run_id, kind, timeout_s, admins_only, expires_at)
          SELECT ${newId('apr')}, id, 'call', ${draft.timeoutS}, ${approval.adminsOnly}, deadline FROM inserted
        )`,
    ].reduce<Sql>((all, part) => (part ? sql`${all}${part}` : all), sql``);
    // Two batches that each waited for a key of the other's would be a deadlock.
    const answer =
      (session ?? approval ?? key)
        ? (await this.insertAll([row], extras))[0]
        : await this.insertTogether(row);

    if (answer?.undelivered) return { undelivered: answer.undelivered };
    if (answer?.lacking) throw noRoom(answer.lacking, draft.backend, this.context.config.current.limits);
    if (!answer?.created_at) return 'clash';
    const { id, backend, tool, status } = row;
    const unset = {
      result: null,
      error: null,
      messageId: null,
      startedAt: null,
      endedAt: null,
      hasEvents: false,
    };
    return {
      run: {
        id,
        backend,
        tool,
        status,
        tokenId: row.token_id,
        sessionId: session?.id ?? null,
        createdAt: answer.created_at,
        ...unset,
      },
      holder: answer.holder ?? undefined,
    };
  }

  private readonly insertTogether = batched(
    (rows: Row[]) => this.insertAll(rows, sql``),
    (row) => row.arguments.length,
  );

  /** `extras` are further parts of the WITH clause, for a single row. */
  private insertAll(rows: Row[], extras: Sql): Promise<Answer[]> {
    const { db, config } = this.context;
    const { runningPerUser, queuedPerBackend } = config.current.limits;
    return db.hot<Answer>(sql`
      WITH given AS MATERIALIZED (
        SELECT *, CASE WHEN collect_s IS NOT NULL THEN (${this.findUndelivered(sql`given.request_hash`)}) END AS undelivered
        FROM json_to_recordset(${JSON.stringify(rows.map((row, n) => ({ ...row, n })))}) AS given (
          n int, id text, user_id text, user_name text, token_id text, door text, address text,
          backend text, instance text, tool text, method text, arguments text, session_id text, repeatable bool, status text,
          life_s float8, key text, request_hash text, collect_s float8, can_answer text[], parent_id text, traceparent text)
      ), seats AS MATERIALIZED (
        SELECT user_id, ARRAY(
          SELECT seat FROM (
            SELECT generate_series(1, least(${runningPerUser}, cardinality(taken) + wanted + ${SEAT_CHOICE})) EXCEPT SELECT unnest(taken)
          ) AS free (seat) ORDER BY random() LIMIT greatest(${runningPerUser} - cardinality(taken), 0)
        ) AS free
        FROM (
          SELECT user_id, count(*)::int AS wanted, ARRAY(SELECT seat FROM runs WHERE user_id = given.user_id AND seat IS NOT NULL) AS taken
          FROM given GROUP BY user_id
        ) AS users
      ), places AS MATERIALIZED (
        SELECT backend, instance,
          (SELECT count(*) FROM runs WHERE status = 'queued' AND backend = given.backend AND instance = given.instance) AS queued,
          (SELECT worker_id FROM leases WHERE backend = given.backend AND instance = given.instance) AS holder
        FROM given GROUP BY backend, instance
      ), seated AS (
        -- A run that only lists, or a request that only collects, takes no seat and no place in the backlog.
        SELECT given.*, is_new, CASE WHEN is_new
          THEN free[count(*) FILTER (WHERE is_new) OVER (PARTITION BY user_id ORDER BY n ROWS UNBOUNDED PRECEDING)] END AS seat
        FROM given JOIN seats USING (user_id), LATERAL (SELECT tool IS NOT NULL AND undelivered IS NULL AS is_new) AS kind
      ), judged AS MATERIALIZED (
        SELECT seated.*, holder, CASE WHEN NOT is_new THEN NULL WHEN seat IS NULL THEN 'user'
          WHEN queued + count(seat) OVER (PARTITION BY backend, instance ORDER BY n ROWS UNBOUNDED PRECEDING) > ${queuedPerBackend}
          THEN 'backend' END AS lacking
        FROM seated JOIN places USING (backend, instance)
      ), inserted AS (
        INSERT INTO runs (id, user_id, token_id, door, address, backend, instance, tool, method, arguments, session_id, repeatable,
          status, deadline, enqueue_at, seat, waiters, key, request_hash, attended_by, collect_until, can_answer, parent_id, traceparent)
        SELECT id, user_id, token_id, door, address, backend, instance, tool, method, arguments, session_id, repeatable,
          status, now() + make_interval(secs => life_s), ${ENQUEUE_AGAIN_AT}, seat, ARRAY[${db.processId}], key, request_hash,
          ${db.processId}, now() + make_interval(secs => collect_s), can_answer, parent_id, traceparent
        FROM judged WHERE lacking IS NULL AND undelivered IS NULL
        -- In one order everywhere, so that two apis that want each other's seats do not deadlock.
        ORDER BY user_id, seat
        ON CONFLICT DO NOTHING
        RETURNING id, backend, session_id, created_at, deadline
      ), answered AS MATERIALIZED (
        SELECT judged.*, CASE WHEN id IN (SELECT id FROM inserted) THEN now()::timestamptz(3) END AS created_at FROM judged
      ), audited AS (
        INSERT INTO audit (action, outcome, user_name, token_id, door, address, backend, tool, run_id, detail)
        SELECT 'call.accept', status, user_name, token_id, door, address, backend, tool, id, '{"parent_run_id":"' || parent_id || '"}'
        FROM answered WHERE created_at IS NOT NULL AND tool IS NOT NULL
      )${extras}
      SELECT created_at, lacking, undelivered, holder FROM answered ORDER BY n`);
  }
}

type Row = ReturnType<typeof toRow>;

function toRow({ id, backend, instance, method, timeoutS, origin, call }: NewRun) {
  const { user, token } = origin.caller;
  return {
    id,
    backend,
    instance,
    method,
    user_id: user.id,
    user_name: user.name,
    token_id: token.id,
    door: origin.door,
    address: origin.address,
    parent_id: origin.parentRunId,
    traceparent: origin.traceparent,
    tool: call?.tool.name ?? null,
    arguments: JSON.stringify(call?.arguments ?? {}),
    session_id: call?.session?.id,
    repeatable: !call || isRepeatable(call.tool),
    status: call?.approval ? 'awaiting_approval' : 'queued',
    life_s: call?.approval?.expiresS ?? timeoutS,
    key: call?.key?.hash,
    request_hash: call?.key?.call ?? call?.collect?.hash ?? call?.reference,
    collect_s: call?.collect && call.collect.waitS + COLLECT_WINDOW_S,
    can_answer: call?.canAnswer ?? [],
  } as const;
}

function noRoom(
  lacking: 'user' | 'backend',
  backend: string,
  limits: { runningPerUser: number },
): ToolgateError {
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
