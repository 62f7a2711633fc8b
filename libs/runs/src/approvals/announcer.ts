import type { Webhook } from '@toolgate/config';
import { hasCode, isRecord, messageOf, repeat, runPageUrl } from '@toolgate/core';
import { sql } from '@toolgate/store';
import type { Context } from '../context.js';
import { type Approval, PENDING } from './approvals.js';

const LOOK_MS = 500;
const TIMEOUT_MS = 5000;
/** Each try waits twice as long as the last. The first pause is longer than a try can take. */
const RETRY = { times: 5, firstS: 6 };
const BATCH = 20;

/** All that the webhook learns. It holds no argument, since a notification service is not trusted with those. */
type Notice = Pick<
  Approval,
  'id' | 'kind' | 'runId' | 'user' | 'backend' | 'tool' | 'adminsOnly' | 'expiresAt'
>;

/** Tells the webhook of each new approval, at least once if it can be reached. Returns how to stop. */
export function startAnnouncer({ db, config, log }: Context, publicUrl: string): () => void {
  const announce = async (webhook: Webhook, notice: Notice) => {
    try {
      await post(webhook, notice, runPageUrl(publicUrl, notice.runId));
    } catch (error) {
      // A failed fetch names at most the host, and never the path, which may be the secret.
      const reason = messageOf(isRecord(error) ? (error.cause ?? error) : error);
      log.warn({ run_id: notice.runId, reason }, 'approval not announced');
      return;
    }
    await db.query(sql`UPDATE approvals SET announce_at = NULL WHERE id = ${notice.id}`);
  };

  return repeat(
    () => LOOK_MS,
    async () => {
      const { webhook } = config.current.approvals;
      if (!webhook) return;
      const due = await db.query<Notice>(sql`
        UPDATE approvals SET announcements = announcements + 1,
          announce_at = now() + make_interval(secs => ${RETRY.firstS} * 2 ^ announcements)
        FROM runs JOIN users ON users.id = user_id
        WHERE runs.id = run_id AND approvals.id IN (
          SELECT approvals.id FROM approvals JOIN runs ON runs.id = run_id
          WHERE ${PENDING} AND announce_at <= now() AND announcements < ${RETRY.times}
          LIMIT ${BATCH} FOR NO KEY UPDATE OF approvals SKIP LOCKED
        ) RETURNING approvals.id, kind, run_id AS "runId", users.name AS "user", backend, tool,
          admins_only AS "adminsOnly", expires_at AS "expiresAt"`);
      await Promise.all(due.map((notice) => announce(webhook, notice)));
    },
    (error) => {
      if (!hasCode(error, 'database_away')) log.error({ err: error }, 'announcing failed');
    },
  );
}

async function post({ url, format, headers }: Webhook, notice: Notice, page: string): Promise<void> {
  const { id, kind, runId, user, backend, tool, adminsOnly, expiresAt } = notice;
  const text = {
    call: `${user} asks to call ${backend}:${tool}.`,
    command: `Codex, working for ${user}, asks to run a command outside its sandbox.`,
    file_change: `Codex, working for ${user}, asks to change a file outside its sandbox.`,
  }[kind];
  const facts = {
    id,
    kind,
    run_id: runId,
    user,
    backend,
    tool,
    admins_only: adminsOnly,
    expires_at: expiresAt,
  };
  // A tool's name is a backend's text, so it goes in the body and never in a header.
  const [own, body] =
    format === 'ntfy'
      ? [{ Title: 'Toolgate: approval needed', Click: page, Tags: 'lock' }, text]
      : [
          { 'Content-Type': 'application/json' },
          JSON.stringify({ event: 'approval.requested', ...facts, text, url: page }),
        ];
  const all = new Headers(own);
  for (const [name, value] of Object.entries(headers)) all.set(name, value);
  const response = await fetch(url, {
    method: 'POST',
    headers: all,
    body,
    redirect: 'manual',
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  await response.body?.cancel();
  if (!response.ok) throw new Error(`it answered ${response.status}`);
}
