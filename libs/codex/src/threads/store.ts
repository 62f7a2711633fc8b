import { newId, type Settled, ToolgateError } from '@toolgate/core';
import { type Sql, sql } from '@toolgate/store';
import type { Edits } from '../edits/edits.js';
import type { Publication } from '../edits/publisher.js';
import type { Changes } from '../git/object-store.js';
import type { CodexOptions } from '../options.js';

/** A session's Codex thread. */
export interface Thread {
  threadId: string;
  /** Relative to a Codex home. Null for an ephemeral thread. */
  rolloutPath: string | null;
  savedBytes: number;
  workspace: string;
  /** Relative to the workspace. */
  cwd: string;
  /** The branch, tag, commit or pull request that it works on, as the caller named it. */
  ref: string | null;
  model: string;
  /** Codex's running count, by which a repeated report of usage is known. */
  totalTokens: number;
  hasPending: boolean;
  /** Those whose tools it was started with. Codex takes no others later. */
  backends: string[];
}

export interface SessionSummary {
  session_id: string;
  label: string;
  workspace: string | null;
  archived: boolean;
  messages: number;
  pending_edits: boolean;
  updated_at: Date;
}

const EDIT_COLUMNS = sql`changes, patch, base_commit, originals, in_place_patch`;
type EditRow = Record<'changes' | 'patch' | 'base_commit' | 'originals' | 'in_place_patch', string | null>;

/** One user's threads in Postgres. A write lands only while this worker holds their lease. */
export class ThreadStore {
  constructor(private readonly options: CodexOptions) {}

  async get(sessionId: string): Promise<Thread | undefined> {
    const [thread] = await this.options.db.query<Thread>(sql`
      SELECT thread_id AS "threadId", rollout_path AS "rolloutPath", saved_bytes::float8 AS "savedBytes", workspace, cwd, ref, model, backends,
        total_tokens::float8 AS "totalTokens", patch IS NOT NULL AS "hasPending"
      FROM codex_threads WHERE session_id = ${sessionId} AND EXISTS (${this.own(sessionId)})`);
    return thread;
  }

  async require(sessionId: string): Promise<Thread> {
    const thread = await this.get(sessionId);
    if (thread) return thread;
    throw new ToolgateError('conflict', 'This session has had no message yet. Send one with chat first.');
  }

  /** Stores a turn: the new part of the rollout, and the edits if there were any. */
  async save(sessionId: string, thread: Thread, added: Buffer, edits?: Edits): Promise<void> {
    await this.write(
      sql`
      thread AS (
        INSERT INTO codex_threads (session_id, thread_id, rollout_path, saved_bytes, workspace, cwd, ref, model, total_tokens, backends, ${EDIT_COLUMNS})
        SELECT id, ${thread.threadId}, ${thread.rolloutPath}, ${thread.savedBytes + added.length}, ${thread.workspace},
          ${thread.cwd}, ${thread.ref}, ${thread.model}, ${thread.totalTokens}, ${thread.backends}, ${this.editValues(sessionId, edits)} FROM session
        ON CONFLICT (session_id) DO UPDATE SET backends = excluded.backends, saved_bytes = excluded.saved_bytes, cwd = excluded.cwd,
          ref = excluded.ref, model = excluded.model, total_tokens = excluded.total_tokens
          ${edits ? sql`, (${EDIT_COLUMNS}) = (excluded.changes, excluded.patch, excluded.base_commit, excluded.originals, excluded.in_place_patch)` : sql``}
      ), chunk AS (
        INSERT INTO codex_rollouts (session_id, path, position, bytes)
        SELECT id, ${thread.rolloutPath}, ${thread.savedBytes}, ${added} FROM session WHERE ${added.length > 0}
        ON CONFLICT DO NOTHING
      )`,
      sessionId,
    );
  }

  async edits(sessionId: string): Promise<Edits> {
    const [row] = await this.options.db.query<EditRow>(sql`
      SELECT ${EDIT_COLUMNS} FROM codex_threads WHERE session_id = ${sessionId} AND EXISTS (${this.own(sessionId)})`);
    if (!row?.changes) return { files: [], diff: '' };
    const open = (sealed: string | null, purpose: string) =>
      sealed ? this.options.cipher.open(sealed, `${purpose}:${sessionId}`) : undefined;
    const patch = open(row.patch, 'patch');
    return {
      ...(JSON.parse(row.changes) as Changes),
      pending: patch && {
        patch,
        baseCommit: row.base_commit ?? undefined,
        originals: open(row.originals, 'originals'),
      },
      inPlacePatch: open(row.in_place_patch, 'in-place'),
    };
  }

  /** Replaces a session's edits, or clears them. */
  async setEdits(sessionId: string, edits: Edits | undefined): Promise<void> {
    await this.write(
      sql`edited AS (UPDATE codex_threads SET (${EDIT_COLUMNS}) = (${this.editValues(sessionId, edits)}) FROM session WHERE session_id = id)`,
      sessionId,
    );
  }

  /** Notes what became of a session's edits, for the console. */
  async setSettled(sessionId: string, settled: Settled): Promise<void> {
    await this.write(
      sql`noted AS (UPDATE codex_threads SET settled = ${JSON.stringify(settled)} FROM session WHERE session_id = id)`,
      sessionId,
    );
  }

  async clearRef(sessionId: string): Promise<void> {
    await this.write(
      sql`moved AS (UPDATE codex_threads SET ref = NULL FROM session WHERE session_id = id)`,
      sessionId,
    );
  }

  /** The branches that a session has made, the one that it published to last at the end. A fork has none of its parent's. */
  async publications(sessionId: string): Promise<Publication[]> {
    const [row] = await this.options.db.query<{ published: string | null }>(
      sql`SELECT published FROM codex_threads WHERE session_id IN (${this.own(sessionId)})`,
    );
    return JSON.parse(row?.published ?? '[]') as Publication[];
  }

  async addPublication(sessionId: string, publication: Publication): Promise<void> {
    const others = (await this.publications(sessionId)).filter(({ branch }) => branch !== publication.branch);
    await this.write(
      sql`noted AS (UPDATE codex_threads SET published = ${JSON.stringify([...others, publication])} FROM session WHERE session_id = id)`,
      sessionId,
    );
  }

  /** For a thread that Codex cannot resume. Its edits stay, for the thread that takes its place. */
  async restart(
    sessionId: string,
    { threadId, rolloutPath }: Pick<Thread, 'threadId' | 'rolloutPath'>,
  ): Promise<void> {
    await this.write(
      sql`
      dropped AS (DELETE FROM codex_rollouts WHERE session_id IN (SELECT id FROM session)),
      renamed AS (
        UPDATE codex_threads SET thread_id = ${threadId}, rollout_path = ${rolloutPath}, saved_bytes = 0, total_tokens = 0
        FROM session WHERE session_id = id
      )`,
      sessionId,
    );
  }

  /** Makes room for a further thread in a session, which goes when the session does. */
  async openSide(sessionId: string, sideId: string): Promise<void> {
    const { user, name } = this.options;
    await this.write(
      sql`side AS (
        INSERT INTO sessions (id, user_id, backend, label, parent_id) SELECT ${sideId}, ${user.id}, ${name}, '', id FROM session
        ON CONFLICT DO NOTHING
      )`,
      sessionId,
    );
  }

  async progress<State>(sessionId: string, role: string): Promise<State | undefined> {
    const [row] = await this.options.db.query<{ state: string }>(
      sql`SELECT state FROM codex_progress WHERE role = ${role} AND session_id IN (${this.own(sessionId)})`,
    );
    return row && (JSON.parse(row.state) as State);
  }

  async setProgress(sessionId: string, role: string, state: object): Promise<void> {
    await this.write(
      sql`noted AS (
        INSERT INTO codex_progress (session_id, role, state) SELECT id, ${role}, ${JSON.stringify(state)} FROM session
        ON CONFLICT (session_id, role) DO UPDATE SET state = excluded.state
      )`,
      sessionId,
    );
  }

  async setArchived(sessionId: string, archived: boolean): Promise<void> {
    await this.write(
      sql`marked AS (UPDATE sessions SET archived = ${archived} WHERE id IN (SELECT id FROM session))`,
      sessionId,
    );
  }

  /** A new session with the same transcript and rollouts. They are copied, so that it outlives its parent. */
  async copy(sessionId: string, label: string | undefined): Promise<string> {
    const id = newId('ses');
    await this.write(
      sql`
      copy AS (
        INSERT INTO sessions (id, user_id, backend, label, message_count)
        SELECT ${id}, user_id, backend, coalesce(${label ?? null}, label), message_count FROM sessions JOIN session USING (id)
        ON CONFLICT DO NOTHING RETURNING id
      ), transcript AS (
        INSERT INTO messages (session_id, id, role, body, created_at)
        SELECT copy.id, messages.id, role, body, created_at FROM messages, copy WHERE session_id = ${sessionId}
      ), progress AS (
        INSERT INTO codex_progress (session_id, role, state) SELECT copy.id, role, state FROM codex_progress, copy WHERE session_id = ${sessionId}
      ), rollouts AS (
        INSERT INTO codex_rollouts (session_id, path, position, bytes)
        SELECT copy.id, path, position, bytes FROM codex_rollouts, copy WHERE session_id = ${sessionId}
      )`,
      sessionId,
    );
    return id;
  }

  list({
    search,
    archived,
    limit,
  }: {
    search?: string;
    archived: boolean;
    limit: number;
  }): Promise<SessionSummary[]> {
    const { db, user, name } = this.options;
    // A message is stored as JSON that starts with its text, so that is how the words are looked for.
    const words = JSON.stringify(search ?? '').slice(1, -1);
    const matches = sql`strpos(lower(to_json(label)::text), lower(${words})) > 0 OR EXISTS (
      SELECT FROM messages WHERE session_id = s.id
        AND strpos(lower(substring(body FROM ${'^\\{"text":"((?:[^"\\\\]|\\\\.)*)"'})), lower(${words})) > 0)`;
    return db.query<SessionSummary>(sql`
      SELECT s.id AS session_id, label, workspace, archived, message_count AS messages, patch IS NOT NULL AS pending_edits,
        coalesce((SELECT created_at FROM messages WHERE session_id = s.id AND id = message_count), s.created_at) AS updated_at
      FROM sessions s LEFT JOIN codex_threads t ON t.session_id = s.id
      WHERE user_id = ${user.id} AND backend = ${name} AND parent_id IS NULL AND archived = ${archived} AND (${words === '' ? sql`true` : matches})
      ORDER BY updated_at DESC LIMIT ${limit}`);
  }

  /** Those of these sessions that have been closed. */
  async closed(sessionIds: string[]): Promise<string[]> {
    const rows = await this.options.db.query<{ id: string }>(sql`
      SELECT unnest(${sessionIds}::text[]) AS id EXCEPT SELECT id FROM sessions WHERE id = ANY (${sessionIds})`);
    return rows.map(({ id }) => id);
  }

  private own(sessionId: string): Sql {
    const { user, name } = this.options;
    return sql`SELECT id FROM sessions WHERE id = ${sessionId} AND user_id = ${user.id} AND backend = ${name}`;
  }

  /** A patch must apply exactly, so it cannot be scrubbed, and is encrypted instead. */
  private editValues(sessionId: string, edits: Edits | undefined): Sql {
    const seal = (bytes: Buffer | undefined, purpose: string) =>
      bytes?.length ? this.options.cipher.seal(bytes, `${purpose}:${sessionId}`) : null;
    const { files, diff, pending, inPlacePatch } = edits ?? {};
    return sql`${edits ? JSON.stringify({ files, diff }) : null}, ${seal(pending?.patch, 'patch')}, ${pending?.baseCommit ?? null},
      ${seal(pending?.originals, 'originals')}, ${seal(inPlacePatch, 'in-place')}`;
  }

  /** `changes` are parts of a WITH clause that select from `session`, which is empty unless the write may land. */
  private async write(changes: Sql, sessionId: string): Promise<void> {
    const { db, fence } = this.options;
    const statement = sql`WITH session AS (${this.own(sessionId)} AND ${fence} FOR KEY SHARE), ${changes} SELECT FROM session`;
    if ((await db.persist(() => db.query(statement))).length === 0) {
      throw new ToolgateError(
        'conflict',
        'The session was closed, or moved to another worker, before this could be stored.',
      );
    }
  }
}
