// The stored lists of tools. Workers write them, and the api, which never starts a process, only reads them.
import type { BackendConfig } from '@toolgate/config';
import { sha256, type Tool } from '@toolgate/core';
import type { InstanceKey } from '@toolgate/queue';
import { type Database, sql } from '@toolgate/store';

/** Writes nothing if the list is unchanged. */
export async function publishTools(
  db: Database,
  key: InstanceKey,
  fingerprint: string,
  tools: Tool[],
): Promise<void> {
  const text = JSON.stringify(tools);
  await db.query(sql`
    INSERT INTO catalogs (backend, instance, fingerprint, digest, tools)
    VALUES (${key.backend}, ${key.instance}, ${fingerprint}, ${sha256(text)}, ${text})
    ON CONFLICT (backend, instance) DO UPDATE
    SET fingerprint = excluded.fingerprint, digest = excluded.digest, tools = excluded.tools
    WHERE (catalogs.fingerprint, catalogs.digest) <> (excluded.fingerprint, excluded.digest)`);
}

/** The tools as the backend's instances last listed them, if any has. It is for commands, which have no worker to ask. */
export async function publishedTools(db: Database, backend: BackendConfig): Promise<Tool[] | undefined> {
  const rows = await db.query<{ tools: string }>(
    sql`SELECT DISTINCT ON (digest) tools FROM catalogs WHERE backend = ${backend.name} AND fingerprint = ${backend.fingerprint}`,
  );
  return rows.length === 0 ? undefined : rows.flatMap(({ tools }) => JSON.parse(tools) as Tool[]);
}

/** An instance's list. `tools` is null if the list still has the digest `known`, which spares sending it again. */
export async function readTools(db: Database, { backend, instance }: InstanceKey, known = '') {
  const [row] = await db.query<{ fingerprint: string; digest: string; tools: string | null }>(sql`
    SELECT fingerprint, digest, CASE WHEN digest <> ${known} THEN tools END AS tools
    FROM catalogs WHERE backend = ${backend} AND instance = ${instance}`);
  return row;
}
