import { type Actor, type User, writeAudit } from '@toolgate/access';
import { type Escalation, type JsonObject, printable } from '@toolgate/core';
import { type Database, type Sql, sql } from '@toolgate/store';
import { COLLECT_WINDOW_S, ENQUEUE_AGAIN_AT } from '../run-queries.js';

/** This fills a screen. More could not be judged one by one, and each may hold megabytes. */
const MOST_LISTED = 100;

/** A list of everything is read again every few seconds, so a longer request comes only with its own run. */
const LISTED_BYTES = 16_384;

/** A condition on `approvals` joined with `runs`. */
export const PENDING = sql`decision IS NULL AND approvals.expires_at > now() AND runs.ended_at IS NULL`;

/** A condition on `runs`. */
export const AWAITS_APPROVAL = sql`status = 'awaiting_approval'`;

/** A person in the console, or whoever has the command line. */
export type Approver = User | 'operator';

export interface Approval {
  id: string;
  kind: 'call' | Escalation['kind'];
  runId: string;
  user: string;
  backend: string;
  tool: string;
  /** The call's arguments, or what the agent asks to do: exactly what will run. Null in a list, if it is long. */
  request: JsonObject | null;
  /** What the caller sent beside a call's arguments, which its server gets too. */
  extraParams: JsonObject | null;
  door: string;
  /** The label of the token, app or link that made the call. */
  via: string | null;
  adminsOnly: boolean;
  createdAt: Date;
  expiresAt: Date;
}

export interface ApprovalRow extends Omit<Approval, 'request' | 'extraParams'> {
  extraParams: string | null;
  request: string | null;
  tokenId: string;
  instance: string;
  sessionId: string | null;
}

/** What waits for this approver, oldest first: everything, or what belongs to one run. */
export function listPending(db: Database, approver: Approver, runId?: string): Promise<ApprovalRow[]> {
  return runId === undefined
    ? selectPending(db, approver, sql`true`, false)
    : selectPending(db, approver, sql`run_id = ${runId}`, true);
}

/** `id` is the approval's, or for a call also its run's. */
export async function findPending(
  db: Database,
  approver: Approver,
  id: string,
): Promise<ApprovalRow | undefined> {
  const which = sql`(approvals.id = ${printable(id)} OR (run_id = ${printable(id)} AND kind = 'call'))`;
  return (await selectPending(db, approver, which, true))[0];
}

/** An admin sees everyone's requests, and anyone else sees their own. Unless `whole` is set, a long request is left out of its row. */
function selectPending(db: Database, approver: Approver, which: Sql, whole: boolean): Promise<ApprovalRow[]> {
  const visible = approver === 'operator' || approver.admin ? sql`true` : sql`runs.user_id = ${approver.id}`;
  const isShown = sql`(${whole} OR coalesce(octet_length(request), octet_length(arguments) + coalesce(octet_length(extra_params), 0)) <= ${LISTED_BYTES})`;
  return db.query<ApprovalRow>(sql`
    SELECT approvals.id, kind, run_id AS "runId", users.name AS "user", backend, tool, instance, door,
      CASE WHEN ${isShown} THEN coalesce(request, arguments) END AS request,
      CASE WHEN kind = 'call' AND ${isShown} THEN extra_params END AS "extraParams",
      admins_only AS "adminsOnly", token_id AS "tokenId",
      session_id AS "sessionId", approvals.created_at AS "createdAt", approvals.expires_at AS "expiresAt",
      (SELECT nullif(label, '') FROM tokens WHERE id = token_id) AS via
    FROM approvals JOIN runs ON runs.id = run_id JOIN users ON users.id = user_id
    WHERE ${PENDING} AND ${visible} AND ${which} ORDER BY approvals.id LIMIT ${MOST_LISTED}`);
}

/** How many requests this user may decide. */
export async function countPending(db: Database, { id, admin }: User): Promise<number> {
  const [row] = await db.query<{ count: number }>(sql`
    SELECT count(*)::int FROM approvals JOIN runs ON runs.id = run_id
    WHERE ${PENDING} AND (${admin} OR (user_id = ${id} AND NOT admins_only))`);
  return row?.count ?? 0;
}

/**
 * Whether a run that could change a session's edits has been under way since this request was made. An `update` is no
 * message of the session, so it is found by its arguments.
 */
export async function hasSessionMovedOn(
  db: Database,
  sessionId: string,
  { runId, createdAt }: ApprovalRow,
): Promise<boolean> {
  const later = await db.query(sql`
    SELECT FROM (
      SELECT ended_at FROM runs WHERE session_id = ${sessionId}
      UNION ALL SELECT ended_at FROM runs WHERE user_id = (SELECT user_id FROM runs WHERE id = ${runId})
        AND created_at > ${createdAt}::timestamptz - interval '1 day' AND tool = 'update' AND strpos(arguments, ${sessionId}) > 0
    ) AS changes WHERE ended_at IS NULL OR ended_at > ${createdAt} LIMIT 1`);
  return later.length > 0;
}

/** It is one statement, so a call runs once however many people approve it, and never without its audit record. */
export async function storeApproval(db: Database, row: ApprovalRow, actor: Actor): Promise<boolean> {
  const decided = await db.query(sql`
    WITH released AS (${row.kind === 'call' ? queueCall(row) : findRunningAgent(row)}),
    decided AS (
      UPDATE approvals SET decision = 'approved', decided_by = ${actor.userName}
      WHERE id = ${row.id} AND decision IS NULL AND run_id IN (SELECT id FROM released) RETURNING id
    )
    INSERT INTO audit (action, outcome, user_name, door, address, backend, tool, run_id, detail)
    SELECT 'approval.decide', 'approved', ${actor.userName}, ${actor.door}, ${actor.address ?? null},
      ${row.backend}, ${row.tool}, ${row.runId}, ${JSON.stringify(auditDetail(row))} FROM decided RETURNING id`);
  return decided.length > 0;
}

/** Queues a call that still waits. Its timeout, and the window for collecting its result, count from now. */
const queueCall = ({ id }: ApprovalRow) => sql`
  UPDATE runs SET status = 'queued', approved_at = now(), enqueue_at = ${ENQUEUE_AGAIN_AT},
    deadline = now() + make_interval(secs => timeout_s),
    collect_until = CASE WHEN collect_until IS NOT NULL THEN now() + make_interval(secs => timeout_s + ${COLLECT_WINDOW_S}) END
  FROM approvals WHERE approvals.id = ${id} AND runs.id = run_id AND ${AWAITS_APPROVAL} AND deadline > now()
  RETURNING runs.id`;

/** An agent's request can be approved only while its run goes on. */
const findRunningAgent = ({ runId }: ApprovalRow) =>
  sql`SELECT id FROM runs WHERE id = ${runId} AND status = 'running'`;

/** Records a denial with its audit record, unless the request has been decided. */
export function storeDenial(
  db: Database,
  row: ApprovalRow,
  actor: Actor,
  reason: string | undefined,
): Promise<boolean> {
  const { id, runId, backend, tool } = row;
  return db.transaction(async (orm) => {
    const { count } = await orm.approval.updateMany({
      where: { id, decision: null },
      data: { decision: 'denied', decidedBy: actor.userName },
    });
    const detail = { ...auditDetail(row), reason };
    if (count > 0)
      await writeAudit(orm, actor, {
        action: 'approval.decide',
        outcome: 'denied',
        backend,
        tool,
        runId,
        detail,
      });
    return count > 0;
  });
}

const auditDetail = ({ id, kind, user }: ApprovalRow) => ({ approval_id: id, kind, user });
