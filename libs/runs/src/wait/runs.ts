import {
  type Caller,
  DIFF_FILE,
  hasEnded,
  type JsonObject,
  parseJson,
  quote,
  type Run,
  ToolgateError,
} from '@toolgate/core';
import type { Stores } from '../context.js';
import { endRun } from '../execute/ending.js';
import { findNamers } from '../named-resource-queries.js';
import { referenceHash } from '../submit/draft.js';
import {
  clearRequestHash,
  findUnfinishedByHash,
  findVisible,
  listVisible,
  readEvents,
  type Reader,
  readFile,
  readFiles,
  readRequest,
  type RunEvent,
  type RunFilter,
  type RunSummary,
} from './reader-queries.js';

export function unknownRun(id: string): ToolgateError {
  return new ToolgateError(
    'unknown_run',
    `There is no run ${quote(id)}. Check the id against the list of runs.`,
  );
}

/** Reads and cancels runs. A run that its reader may not see is answered like one that does not exist. */
export class Runs {
  constructor(private readonly context: Stores) {}

  async get(reader: Reader, id: string): Promise<Run> {
    const run = await findVisible(this.context.db, reader, id);
    if (!run) throw unknownRun(id);
    return run;
  }

  /** Finds a run by the `reference` that its door gave. */
  findUnfinished(caller: Caller, reference: string): Promise<Run | undefined> {
    return findUnfinishedByHash(this.context.db, caller.user.id, referenceHash(caller, reference));
  }

  /** After this, `findUnfinished` no longer finds the run. */
  dropReference(run: Run): Promise<void> {
    return clearRequestHash(this.context.db, run.id);
  }

  /** The backends whose results have linked this user to a resource, the latest first. */
  backendsThatNamed(caller: Caller, uri: string): Promise<string[]> {
    return findNamers(this.context.db, caller.user.id, uri);
  }

  list(reader: Reader, filter: RunFilter): Promise<RunSummary[]> {
    return listVisible(this.context.db, reader, filter);
  }

  /** What was asked, by whom, and how often a worker took it up. */
  async request(run: Run) {
    const row = await readRequest(this.context.db, run.id);
    if (!row) throw unknownRun(run.id);
    const { parentId, user, extraParams, ...rest } = row;
    return {
      ...rest,
      user: user.name,
      parent_run_id: parentId,
      arguments: parseJson(row.arguments) as JsonObject,
      extra_params: parseJson(extraParams ?? 'null') as JsonObject | null,
    };
  }

  events(run: Run, since: number): Promise<RunEvent[]> {
    return readEvents(this.context.db, run.id, since);
  }

  async file(run: Run, index: number): Promise<{ mime: string; name?: string; bytes: Uint8Array }> {
    const info = run.result?.files.find((file) => file.index === index);
    if (!info)
      throw new ToolgateError('not_found', 'This run has no such file. Use a URL from its list of files.');
    const row = await readFile(this.context.db, run.id, index);
    if (!row)
      throw new ToolgateError('not_found', 'This file is no longer kept. Call the tool again for a new one.');
    return { ...info, bytes: row.bytes };
  }

  /** The diff that a Codex run has among its files, if it changed anything and the file is still kept. */
  async diff(run: Run): Promise<string | undefined> {
    const index = run.result?.files.find(({ name }) => name === DIFF_FILE)?.index;
    if (index === undefined) return undefined;
    const row = await readFile(this.context.db, run.id, index);
    return row ? Buffer.from(row.bytes).toString() : undefined;
  }

  /** Those of its files that are still kept, by their index. */
  async fileBytes(run: Run): Promise<Map<number, Uint8Array>> {
    const rows = run.result?.files.length ? await readFiles(this.context.db, run.id) : [];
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
