import { type Actor, type Authenticator, type User, writeAudit } from '@toolgate/access';
import {
  type Escalation,
  hasCode,
  type JsonObject,
  mayName,
  type Outcome,
  printable,
  quote,
  ToolgateError,
} from '@toolgate/core';
import { type Sql, sql } from '@toolgate/store';
import { COLLECT_WINDOW_S } from '../deliveries.js';
import { Dispatcher, ENQUEUE_AGAIN_AT } from '../dispatcher.js';
import { endRun, type EndingContext } from '../ending.js';

/** Enough for a screen. More cannot be judged one by one, and each may hold megabytes. */
const MOST_LISTED = 100;

/** A list of everything is read again every few seconds, so a longer request comes only with its own run. */
const LISTED_BYTES = 16_384;

/** A condition on `approvals` joined with `runs`. */
export const PENDING = sql`decision IS NULL AND approvals.expires_at > now() AND runs.ended_at IS NULL`;

export const UNANSWERED: Outcome = {
  error: {
    code: 'approval_expired',
    message:
      'Nobody approved this call in time, so nothing was done. Make it again when a person is at hand.',
  },
};

export type Decision = 'approved' | 'denied';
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
  door: string;
  /** The label of the token, app or link that made the call. */
  via: string | null;
  adminsOnly: boolean;
  createdAt: Date;
  expiresAt: Date;
}

interface Row extends Omit<Approval, 'request'> {
  request: string | null;
  tokenId: string;
  instance: string;
  sessionId: string | null;
}

/** The owner of the run may decide, unless it is for admins only. */
export const mayDecide = (approver: Approver, { adminsOnly }: Pick<Approval, 'adminsOnly'>) =>
  approver === 'operator' || approver.admin || !adminsOnly;

/** The person's side of approvals. No token reaches this. */
export class Approvals {
  private readonly dispatcher: Dispatcher;

  constructor(
    private readonly context: EndingContext,
    private readonly authenticator: Authenticator,
  ) {
    this.dispatcher = new Dispatcher(context);
  }

  /** What waits, oldest first: of their own runs, or for an admin of everyone's. */
  async pending(approver: Approver, runId?: string): Promise<Approval[]> {
    const rows = await this.find(
      approver,
      runId === undefined ? sql`true` : sql`run_id = ${runId}`,
      runId !== undefined,
    );
    return rows.map((row) => ({ ...row, request: JSON.parse(row.request ?? 'null') as JsonObject | null }));
  }

  async countFor({ id, admin }: User): Promise<number> {
    const [row] = await this.context.db.query<{ count: number }>(sql`
      SELECT count(*)::int FROM approvals JOIN runs ON runs.id = run_id
      WHERE ${PENDING} AND (${admin} OR (user_id = ${id} AND NOT admins_only))`);
    return row?.count ?? 0;
  }

  /**
   * `id` is the approval's, or for a call also its run's. An agent's request needs its own id, since
   * another could take its place while the person reads it. Returns the run's id.
   */
  async decide(approver: Approver, actor: Actor, id: string, decision: Decision): Promise<string> {
    const [row] = await this.find(
      approver,
      sql`(approvals.id = ${printable(id)} OR (run_id = ${printable(id)} AND kind = 'call'))`,
      true,
    );
    if (!row) throw notWaiting(id);
    if (!mayDecide(approver, row))
      throw new ToolgateError('forbidden', 'Only an admin may decide this. Ask one.');

    const obstacle = decision === 'approved' ? await this.obstacle(row) : undefined;
    const landed = await (decision === 'approved' && obstacle === undefined
      ? this.approve(row, actor)
      : this.deny(row, actor, obstacle));
    if (!landed) throw notWaiting(id);
    if (obstacle !== undefined) throw new ToolgateError('conflict', `It was denied instead: ${obstacle}.`);
    return row.runId;
  }

  private find(approver: Approver, which: Sql, whole = false): Promise<Row[]> {
    const visible =
      approver === 'operator' || approver.admin ? sql`true` : sql`runs.user_id = ${approver.id}`;
    return this.context.db.query<Row>(sql`
      SELECT approvals.id, kind, run_id AS "runId", users.name AS "user", backend, tool, instance, door,
        CASE WHEN ${whole} OR octet_length(coalesce(request, arguments)) <= ${LISTED_BYTES} THEN coalesce(request, arguments) END AS request,
        admins_only AS "adminsOnly", token_id AS "tokenId",
        session_id AS "sessionId", approvals.created_at AS "createdAt", approvals.expires_at AS "expiresAt",
        (SELECT nullif(label, '') FROM tokens WHERE id = token_id) AS via
      FROM approvals JOIN runs ON runs.id = run_id JOIN users ON users.id = user_id
      WHERE ${PENDING} AND ${visible} AND ${which} ORDER BY approvals.id LIMIT ${MOST_LISTED}`);
  }

  /** Why the caller may no longer make this call, if so. The worker checks that the tool is still enabled. */
  private async obstacle(row: Row): Promise<string | undefined> {
    const { tokenId, user, backend, tool } = row;
    if (['apply', 'publish'].includes(tool) && (await this.sessionMovedOn(row)))
      return 'its session went on, so the edits may not be the ones that were seen';
    try {
      const caller = await this.authenticator.byId(tokenId, { fresh: true });
      return mayName(caller, backend, tool) ? undefined : `${user} may no longer call ${backend}:${tool}`;
    } catch (error) {
      if (!hasCode(error, 'unauthorized')) throw error;
      return 'the token that made the call no longer works';
    }
  }

  /** Codex's `apply` and `publish` name a session and not a diff, and must not carry edits that were made after they were asked for. */
  private async sessionMovedOn({ request, createdAt, runId }: Row): Promise<boolean> {
    const sessionId = printable(String((JSON.parse(request ?? '{}') as JsonObject).session_id));
    // An `update` changes the edits too, but is no message of the session, and names it only among its arguments.
    const later = await this.context.db.query(sql`
      SELECT FROM (
        SELECT ended_at FROM runs WHERE session_id = ${sessionId}
        UNION ALL SELECT ended_at FROM runs WHERE user_id = (SELECT user_id FROM runs WHERE id = ${runId})
          AND created_at > ${createdAt}::timestamptz - interval '1 day' AND tool = 'update' AND strpos(arguments, ${sessionId}) > 0
      ) AS changes WHERE ended_at IS NULL OR ended_at > ${createdAt} LIMIT 1`);
    return later.length > 0;
  }

  /** One statement, so that a call runs once however many approve it, and never without its audit record. */
  private async approve(row: Row, actor: Actor): Promise<boolean> {
    const released =
      row.kind === 'call'
        ? sql`
          UPDATE runs SET status = 'queued', approved_at = now(), enqueue_at = ${ENQUEUE_AGAIN_AT},
            deadline = now() + make_interval(secs => timeout_s),
            collect_until = CASE WHEN collect_until IS NOT NULL THEN now() + make_interval(secs => timeout_s + ${COLLECT_WINDOW_S}) END
          FROM approvals WHERE approvals.id = ${row.id} AND runs.id = run_id AND status = 'awaiting_approval' AND deadline > now()
          RETURNING runs.id`
        : sql`SELECT id FROM runs WHERE id = ${row.runId} AND status = 'running'`;
    const decided = await this.context.db.query(sql`
      WITH released AS (${released}), decided AS (
        UPDATE approvals SET decision = 'approved', decided_by = ${actor.userName}
        WHERE id = ${row.id} AND decision IS NULL AND run_id IN (SELECT id FROM released) RETURNING id
      )
      INSERT INTO audit (action, outcome, user_name, door, address, backend, tool, run_id, detail)
      SELECT 'approval.decide', 'approved', ${actor.userName}, ${actor.door}, ${actor.address ?? null},
        ${row.backend}, ${row.tool}, ${row.runId}, ${JSON.stringify(auditDetail(row))} FROM decided RETURNING id`);
    if (decided.length > 0 && row.kind === 'call') await this.dispatcher.dispatch({ ...row, id: row.runId });
    return decided.length > 0;
  }

  private async deny(row: Row, actor: Actor, obstacle: string | undefined): Promise<boolean> {
    const { runId, backend, tool } = row;
    if (row.kind === 'call') {
      const message =
        obstacle === undefined
          ? 'A person denied this call, so nothing was done. Do not make it again unless they ask you to.'
          : `Nothing was done: while this call waited for approval, ${obstacle}.`;
      const options = { condition: sql`status = 'awaiting_approval'`, by: actor.userName };
      if (
        !(await endRun(this.context, { ...row, id: runId }, { error: { code: 'denied', message } }, options))
      )
        return false;
    }
    return this.context.db.transaction(async (orm) => {
      const { count } = await orm.approval.updateMany({
        where: { id: row.id, decision: null },
        data: { decision: 'denied', decidedBy: actor.userName },
      });
      const detail = { ...auditDetail(row), reason: obstacle };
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
}

const auditDetail = ({ id, kind, user }: Row) => ({ approval_id: id, kind, user });

function notWaiting(id: string): ToolgateError {
  return new ToolgateError(
    'not_found',
    `Nothing under ${quote(id)} awaits approval. It may have been decided or cancelled, or have expired; its run shows which.`,
  );
}
