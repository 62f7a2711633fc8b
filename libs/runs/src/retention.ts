import { hasCode, repeat } from '@toolgate/core';
import { type Sql, sql } from '@toolgate/store';
import type { Context } from './context.js';

/** Small enough that no deletion holds its locks, or the connection, for long. */
const BATCH = 500;
const MAX_PAUSE_S = 60;
/** Runs that only listed a backend's tools are of no use once their waiter has read them. */
const LISTING_LIFE_S = 60;

/** Deletes what is older than `retention` allows. Any number of processes may do so at once. Returns how to stop. */
export function startRetention(context: Context): () => void {
  const { config, log } = context;
  return repeat(
    () => {
      return Math.min(MAX_PAUSE_S, ...Object.values(config.current.retention)) * 1000;
    },
    () => prune(context),
    (error) => {
      if (!hasCode(error, 'database_away')) log.error({ err: error }, 'retention failed');
    },
  );
}

async function prune({ db, config, log }: Context): Promise<void> {
  const { runsS, filesS, eventsS, sessionsS, auditS } = config.current.retention;
  const deleteOld = async (
    table: Sql,
    lifeS: number,
    isOld: (cutoff: Sql) => Sql,
    batch = BATCH,
  ): Promise<number> => {
    if (lifeS === Infinity) return 0;
    for (let total = 0; ;) {
      try {
        // The setting lasts for this statement's transaction, and is what the audit table's trigger asks for.
        const { length } = await db.query(sql`
          DELETE FROM ${table} WHERE set_config('toolgate.retention', 'on', true) = 'on' AND ctid = ANY (ARRAY(
            SELECT ctid FROM ${table} WHERE ${isOld(sql`now() - make_interval(secs => ${lifeS})`)}
            LIMIT ${batch} FOR UPDATE SKIP LOCKED
          )) RETURNING true`);
        total += length;
        if (length < batch) return total;
      } catch (error) {
        // Rows with large files or many events can take longer than a statement may.
        if (batch === 1 || !hasCode(error, 'database_away')) throw error;
        return total + (await deleteOld(table, lifeS, isOld, Math.ceil(batch / 25)));
      }
    }
  };

  const deleted = {
    files: await deleteOld(sql`run_files`, filesS, (cutoff) => sql`created_at < ${cutoff}`),
    events: await deleteOld(sql`run_events`, eventsS, (cutoff) => sql`created_at < ${cutoff}`),
    runs: await deleteOld(sql`runs`, runsS, (cutoff) => sql`created_at < ${cutoff} AND ended_at < ${cutoff}`),
    sessions: await deleteOld(
      sql`sessions`,
      sessionsS,
      (cutoff) => sql`created_at < ${cutoff} AND parent_id IS NULL
        AND NOT EXISTS (SELECT FROM messages WHERE session_id = sessions.id AND created_at >= ${cutoff})
        AND NOT EXISTS (SELECT FROM runs WHERE session_id = sessions.id AND ended_at IS NULL)`,
    ),
    documents: await deleteOld(sql`documents`, sessionsS, (cutoff) => sql`created_at < ${cutoff}`),
    usage: await deleteOld(sql`token_usage`, auditS, (cutoff) => sql`at < ${cutoff}`),
    audit: await deleteOld(sql`audit`, auditS, (cutoff) => sql`at < ${cutoff}`),
  };
  for (const table of [sql`passes`, sql`oauth_records`])
    await deleteOld(table, 0, (now) => sql`expires_at < ${now}`);
  // Looking only at the last hour keeps this on the index. Any that are missed go with the other runs.
  await deleteOld(
    sql`runs`,
    LISTING_LIFE_S,
    (cutoff) => sql`tool IS NULL AND created_at > now() - interval '1 hour' AND ended_at < ${cutoff}`,
  );
  if (Object.values(deleted).some((count) => count > 0)) log.info(deleted, 'old records deleted');
}
