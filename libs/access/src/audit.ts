import { type JsonObject, printable } from '@toolgate/core';
import type { Database, Orm } from '@toolgate/store';

/** Who did something, and from where. */
export interface Actor {
  userName: string;
  door: string;
  tokenId?: string;
  address?: string;
}

export interface AuditEntry {
  action: string;
  outcome: string;
  backend?: string;
  tool?: string;
  /** Never arguments, results or secrets. */
  detail?: JsonObject;
}

export interface AuditRecord {
  id: number;
  at: Date;
  action: string;
  outcome: string;
  userName: string | null;
  tokenId: string | null;
  door: string;
  address: string | null;
  backend: string | null;
  tool: string | null;
  runId: string | null;
  durationMs: number | null;
  detail: JsonObject | null;
}

/** Takes the caller's transaction, so that a change and its record commit together. */
export async function writeAudit(orm: Orm, actor: Actor, entry: AuditEntry): Promise<void> {
  await orm.auditRecord.create({
    select: { id: true },
    data: {
      ...actor,
      action: entry.action,
      outcome: entry.outcome,
      backend: entry.backend && printable(entry.backend),
      tool: entry.tool && printable(entry.tool),
      detail: entry.detail && JSON.stringify(entry.detail),
    },
  });
}

/** The newest `limit` records that match, oldest first. */
export async function readAudit(
  db: Database,
  filter: { userName?: string; since?: Date; limit: number },
): Promise<AuditRecord[]> {
  const rows = await db.orm((orm) =>
    orm.auditRecord.findMany({
      where: { userName: filter.userName, at: { gte: filter.since } },
      orderBy: { id: 'desc' },
      take: filter.limit,
    }),
  );
  return rows.reverse().map((row) => ({
    ...row,
    id: Number(row.id),
    detail: row.detail === null ? null : (JSON.parse(row.detail) as JsonObject),
  }));
}
