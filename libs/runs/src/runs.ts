import {
  type Caller,
  DIFF_FILE,
  hasEnded,
  isNarrowed,
  type JsonObject,
  printable,
  quote,
  sha256,
  type Run,
  type RunStatus,
  ToolgateError,
} from '@toolgate/core';
import { type Sql, sql } from '@toolgate/store';
import { endRun, type EndingContext } from './ending.js';
import { findRun } from './rows.js';

/** Who reads. `anyone` is for an admin, and for the holder of a ticket, which names its one run. */
export type Reader = Caller | 'anyone';

export interface RunSummary extends Pick<Run, 'id' | 'backend' | 'status' | 'createdAt' | 'endedAt'> {
  tool: string;
  user: string;
}

export interface RunFilter {
  limit: number;
  userId?: string;
  backend?: string;
  status?: RunStatus;
  /** Only runs older than the one with this id. */
  before?: string;
}

export interface RunEvent {
  id: number;
  type: string;
  data: JsonObject;
  createdAt: Date;
}

export function unknownRun(id: string): ToolgateError {
  return new ToolgateError(
    'unknown_run',
    `There is no run ${quote(id)}. Check the id against the list of runs.`,
  );
}

export const referenceHash = (caller: Caller, reference: string) =>
  sha256(`reference:${caller.token.id}:${reference}`);

function visibleTo(reader: Reader): Sql {
  if (reader === 'anyone') return sql`tool IS NOT NULL`;
  const own = sql`tool IS NOT NULL AND user_id = ${reader.user.id}`;
  return isNarrowed(reader) ? sql`${own} AND token_id = ${reader.token.id}` : own;
}

/** Reads and cancels runs. What a reader may not see does not exist. */
export class Runs {
  constructor(private readonly context: EndingContext) {}

  async get(reader: Reader, id: string): Promise<Run> {
    const run = await findRun(this.context.db, sql`id = ${printable(id)} AND ${visibleTo(reader)}`);
    if (!run) throw unknownRun(id);
    return run;
  }

  /** By the `reference` that its door gave. */
  findUnfinished(caller: Caller, reference: string): Promise<Run | undefined> {
    return findRun(
      this.context.db,
      sql`user_id = ${caller.user.id} AND seat IS NOT NULL AND request_hash = ${referenceHash(caller, reference)}`,
    );
  }

  /** Newest first. */
  list(reader: Reader, filter: RunFilter) {
    const { limit, userId, backend, status, before } = filter;
    return this.context.db.query<RunSummary>(sql`
      SELECT id, backend, tool, status, created_at AS "createdAt", ended_at AS "endedAt",
        (SELECT name FROM users WHERE id = user_id) AS "user"
      FROM runs WHERE ${visibleTo(reader)}
        ${userId === undefined ? sql`` : sql`AND user_id = ${userId}`}
        ${backend === undefined ? sql`` : sql`AND backend = ${backend}`}
        ${status === undefined ? sql`` : sql`AND status = ${status}`}
        ${before === undefined ? sql`` : sql`AND (created_at, id) < (SELECT created_at, id FROM runs WHERE id = ${printable(before)})`}
      ORDER BY created_at DESC, id DESC LIMIT ${limit}`);
  }

  /** What was asked, by whom, and how often a worker took it up. */
  async request(run: Run): Promise<{
    user: string;
    door: string;
    arguments: JsonObject;
    attempts: number;
    parent_run_id: string | null;
  }> {
    const row = await this.context.db.orm((orm) =>
      orm.run.findUnique({
        where: { id: run.id },
        select: {
          door: true,
          arguments: true,
          attempts: true,
          parentId: true,
          user: { select: { name: true } },
        },
      }),
    );
    if (!row) throw unknownRun(run.id);
    const { parentId, user, ...rest } = row;
    return {
      ...rest,
      user: user.name,
      parent_run_id: parentId,
      arguments: JSON.parse(row.arguments) as JsonObject,
    };
  }

  async events(run: Run, since: number): Promise<RunEvent[]> {
    const rows = await this.context.db.orm((orm) =>
      orm.runEvent.findMany({ where: { runId: run.id, id: { gt: since } }, orderBy: { id: 'asc' } }),
    );
    return rows.map(({ id, type, data, createdAt }) => ({
      id,
      type,
      data: JSON.parse(data) as JsonObject,
      createdAt,
    }));
  }

  async file(run: Run, index: number): Promise<{ mime: string; name?: string; bytes: Uint8Array }> {
    const info = run.result?.files.find((file) => file.index === index);
    if (!info)
      throw new ToolgateError('not_found', 'This run has no such file. Use a URL from its list of files.');
    const row = await this.context.db.orm((orm) =>
      orm.runFile.findUnique({ where: { runId_index: { runId: run.id, index } } }),
    );
    if (!row)
      throw new ToolgateError('not_found', 'This file is no longer kept. Call the tool again for a new one.');
    return { ...info, bytes: row.bytes };
  }

  /** The diff that a Codex run has among its files, if it changed anything and the file is still kept. */
  async diff(run: Run): Promise<string | undefined> {
    const index = run.result?.files.find(({ name }) => name === DIFF_FILE)?.index;
    if (index === undefined) return undefined;
    const row = await this.context.db.orm((orm) =>
      orm.runFile.findUnique({ where: { runId_index: { runId: run.id, index } } }),
    );
    return row ? Buffer.from(row.bytes).toString() : undefined;
  }

  /** Those of its files that are still kept, by their index. */
  async fileBytes(run: Run): Promise<Map<number, Uint8Array>> {
    const rows = run.result?.files.length
      ? await this.context.db.orm((orm) => orm.runFile.findMany({ where: { runId: run.id } }))
      : [];
    return new Map(rows.map(({ index, bytes }) => [index, bytes]));
  }

  /** Ends the run now, and wakes its worker, which tells the backend. A run that has ended stays as it is. */
  async cancel(run: Run, by: string): Promise<Run> {
    if (hasEnded(run)) return run;
    const message = 'The run was cancelled. If it had started, it may have done part of its work.';
    await endRun(this.context, run, { error: { code: 'cancelled', message } }, { by });
    return this.get('anyone', run.id);
  }
}
