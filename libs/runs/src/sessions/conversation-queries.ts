import { printable, type Settled, ToolgateError } from '@toolgate/core';
import { type Database, sql } from '@toolgate/store';
import { UNFINISHED } from '../run-queries.js';

export interface ConversationSummary {
  id: string;
  backend: string;
  label: string;
  archived: boolean;
  user: string;
  userId: string;
  workspace: string | null;
  ref: string | null;
  updatedAt: Date;
  /** The run that is being answered, or else the next that waits. */
  unfinishedRunId: string | null;
  /** With `pending` there are edits in its worktree of which not all are published. */
  edits: 'none' | 'pending' | 'in_place' | Settled['how'];
}

export interface ConversationInFull extends ConversationSummary {
  /** Its edits or, once they are applied or discarded, what they were. */
  changes: { files: string[]; diff: string };
  /** What was last done with its edits. There may be newer ones. */
  settled?: Settled;
}

/**
 * Publishing keeps the worktree, so its edits count as published only for as long as their diff is the same. Both columns
 * are JSON, and are compared as text since Postgres refuses to read JSON with a NUL in it.
 */
const EDITS = sql`CASE
  WHEN patch IS NOT NULL THEN
    CASE WHEN starts_with(settled, '{"how":"published"') AND strpos(settled, substr(changes, 2, length(changes) - 2)) > 0
    THEN 'published' ELSE 'pending' END
  WHEN in_place_patch IS NOT NULL THEN 'in_place'
  ELSE coalesce(substring(left(settled, 40) FROM '^\\{"how":"(\\w+)"'), 'none') END`;

const SUMMARY = sql`s.id, s.backend, label, archived, user_id AS "userId", (SELECT name FROM users WHERE id = user_id) AS "user",
  workspace, ref, ${EDITS} AS edits,
  coalesce((SELECT created_at FROM messages WHERE session_id = s.id AND id = message_count), s.created_at) AS "updatedAt",
  (SELECT id FROM runs WHERE session_id = s.id AND ${UNFINISHED} ORDER BY created_at LIMIT 1) AS "unfinishedRunId"`;

const SESSIONS = sql`sessions s LEFT JOIN codex_threads t ON t.session_id = s.id`;
const MOST_LISTED = 100;

/** Sessions with their edits, for the console. It reads what is stored, and so needs no worker. */
export class Conversations {
  constructor(private readonly db: Database) {}

  /** The latest first. */
  list(userId: string): Promise<ConversationSummary[]> {
    return this.db.query(sql`
      SELECT ${SUMMARY} FROM ${SESSIONS} WHERE user_id = ${userId} AND parent_id IS NULL
      ORDER BY archived, "updatedAt" DESC LIMIT ${MOST_LISTED}`);
  }

  /** With `userId`, it finds only that user's. */
  async get(id: string, userId: string | undefined): Promise<ConversationInFull> {
    const [row] = await this.db.query<ConversationSummary & Record<'changes' | 'settled', string | null>>(
      sql`SELECT ${SUMMARY}, changes, settled FROM ${SESSIONS} WHERE s.id = ${printable(id)} AND parent_id IS NULL`,
    );
    if (!row || row.userId !== (userId ?? row.userId))
      throw new ToolgateError('unknown_session', 'There is no such session. It may have been closed.');
    const settled = row.settled === null ? undefined : (JSON.parse(row.settled) as Settled);
    const isPresent = ['pending', 'in_place'].includes(row.edits) && row.changes !== null;
    const changes = isPresent
      ? (JSON.parse(row.changes ?? '') as Settled)
      : (settled ?? { files: [], diff: '' });
    return { ...row, settled, changes };
  }
}
