import { type Database, type Orm, sql } from '@toolgate/store';

/** A value that changes whenever an added backend does, also when only its secrets are encrypted anew. */
export async function readVersion(db: Database): Promise<string> {
  const [row] = await db.query<{ version: string }>(
    sql`SELECT concat(md5(string_agg(added_backends::text, ',' ORDER BY name))) AS version FROM added_backends`,
  );
  return row?.version ?? '';
}

/** Forgets what workers have learnt of a backend, so that another of its name does not start with its lists or pins. */
export async function forgetBackend(orm: Orm, name: string): Promise<void> {
  await orm.$executeRaw(sql`
    WITH lists AS (DELETE FROM catalogs WHERE backend = ${name}),
      probes AS (DELETE FROM catalog_probes WHERE backend = ${name}),
      reports AS (DELETE FROM instance_reports WHERE backend = ${name})
    DELETE FROM pinned_backends WHERE backend = ${name}`);
}
