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
  runId?: string;
  /** It must never hold arguments, results or secrets. */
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
      runId: entry.runId,
      detail: entry.detail && JSON.stringify(entry.detail),
    },
  });
}

export interface AuditFilter {
  /** It also finds what its present holder did under their earlier names. */
  userName?: string;
  /** An action, or its beginning such as `token.`. */
  action?: string;
  outcome?: string;
  backend?: string;
  since?: Date;
  until?: Date;
  /** Only records older than the one with this id. */
  before?: number;
  limit: number;
}

/** The newest `limit` records that match, newest first. */
export async function readAudit(db: Database, filter: AuditFilter): Promise<AuditRecord[]> {
  const { userName, action, outcome, backend, since, until, before, limit } = filter;
  const formerNames =
    userName === undefined
      ? []
      : await db.orm((orm) => orm.formerName.findMany({ where: { user: { name: userName } } }));
  const earlier = formerNames.map((each) => ({
    userName: each.name,
    at: { gte: each.since, lt: each.until },
  }));
  const rows = await db.orm((orm) =>
    orm.auditRecord.findMany({
      where: {
        ...(earlier.length > 0 ? { OR: [{ userName }, ...earlier] } : { userName }),
        outcome,
        backend,
        action: { startsWith: action },
        at: { gte: since, lt: until },
        id: { lt: before },
      },
      orderBy: { id: 'desc' },
      take: limit,
    }),
  );
  return rows.map((row) => ({
    ...row,
    id: Number(row.id),
    detail: row.detail === null ? null : (JSON.parse(row.detail) as JsonObject),
  }));
}
