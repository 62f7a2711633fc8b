import type { Webhook } from '@toolgate/config';
import { hasCode, isRecord, messageOf, repeat, runPageUrl } from '@toolgate/core';
import type { Context } from '../context.js';
import { markAnnounced, type Notice, takeDueNotices } from './announcement-queries.js';

const LOOK_MS = 500;
const TIMEOUT_MS = 5000;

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
    await markAnnounced(db, notice.id);
  };

  return repeat(
    () => LOOK_MS,
    async () => {
      const { webhook } = config.current.approvals;
      if (!webhook) return;
      const due = await takeDueNotices(db);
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
