import { createHmac, timingSafeEqual } from 'node:crypto';
import { type Caller, sha256, ToolgateError } from '@toolgate/core';
import { type Database, type Sql, sql } from '@toolgate/store';
import { LRUCache } from 'lru-cache';
import { tokenShape } from './token-format.js';
import { ADMIN } from './users.js';

/** How long a revoked token or a changed permission can go unnoticed. Longer would save only a query. */
const CACHE_MS = 500;
/** `last used` is this coarse, so that a busy token is not a write for each request. */
const LAST_USE_STEP = '1 minute';

const USER = sql`json_build_object('id', u.id, 'name', u.name, 'admin', u.admin, 'allow', u.allow)`;
const ASK_ADMIN = "Ask the gateway's admin for a new one.";

/** A caller, or why there is none. */
type Verdict = Caller | string;

/** Turns a token, or the id of one, into the caller as they are now. */
export class Authenticator {
  private readonly recent = new LRUCache<string, Promise<Verdict>>({ max: 10_000, ttl: CACHE_MS });
  private derived?: { value: string; hash: string; id: string };

  /** A process that does not know the bootstrap token, such as a command, takes its ids to be still good. */
  constructor(
    private readonly db: Database,
    private readonly bootstrap?: { secretKey: string; token: () => string | undefined },
  ) {}

  async byToken(token: string): Promise<Caller> {
    const [hash, bootstrap] = [sha256(token), this.bootstrapToken()];
    if (bootstrap && timingSafeEqual(Buffer.from(hash), Buffer.from(bootstrap.hash)))
      return this.byId(bootstrap.id);
    const shape = tokenShape(token);
    if (shape === 'damaged') {
      throw unauthorized(
        'This token is cut short or has a wrong character. Copy it again, exactly as given.',
      );
    }
    if (shape === 'foreign') throw unauthorized(`This token is not valid. ${ASK_ADMIN}`);
    return this.cached(hash, () => this.storedToken(sql`t.hash = ${hash}`));
  }

  /** `fresh` is for a decision that must see a change made a moment ago. */
  byId(id: string, { fresh = false } = {}): Promise<Caller> {
    if (fresh) this.recent.delete(id);
    return this.cached(id, () => {
      if (this.bootstrap ? id === this.bootstrapToken()?.id : id.startsWith('boot_'))
        return this.unnarrowed(id, sql`u.name = ${ADMIN}`);
      return id.startsWith('usr_')
        ? this.unnarrowed(id, sql`u.id = ${id}`)
        : this.storedToken(sql`t.id = ${id}`);
    });
  }

  private async cached(key: string, load: () => Promise<Verdict>): Promise<Caller> {
    let pending = this.recent.get(key);
    if (!pending) this.recent.set(key, (pending = load()));
    const verdict = await pending;
    if (typeof verdict === 'string') throw unauthorized(verdict);
    return verdict;
  }

  private async storedToken(which: Sql): Promise<Verdict> {
    const [row] = await this.db.query<Caller & { fault: string | null }>(sql`
      WITH found AS (
        SELECT t.id, ${USER} AS "user",
          json_build_object('id', t.id, 'allow', t.allow, 'readOnly', t.read_only) AS token,
          CASE WHEN t.revoked_at IS NOT NULL THEN 'was revoked'
               WHEN t.expires_at <= now() THEN 'has expired'
               WHEN u.disabled_at IS NOT NULL THEN 'belongs to a disabled user' END AS fault
        FROM tokens t JOIN users u ON u.id = t.user_id WHERE ${which}
      ), used AS (
        UPDATE tokens SET last_used_at = now() FROM found
        WHERE tokens.id = found.id AND fault IS NULL
          AND (last_used_at IS NULL OR last_used_at < now() - ${LAST_USE_STEP}::interval)
      )
      SELECT "user", token, fault FROM found`);
    if (!row) return `This token is not valid. ${ASK_ADMIN}`;
    return row.fault === null
      ? { user: row.user, token: row.token }
      : `This token ${row.fault}. ${ASK_ADMIN}`;
  }

  /** For the bootstrap token and for a person in the console, which have no row among the tokens. */
  private async unnarrowed(id: string, which: Sql): Promise<Verdict> {
    const [row] = await this.db.query<Pick<Caller, 'user'>>(sql`
      SELECT ${USER} AS "user" FROM users u WHERE ${which} AND u.disabled_at IS NULL`);
    if (!row) return `This token belongs to a disabled user. ${ASK_ADMIN}`;
    return { user: row.user, token: { id, allow: [], readOnly: false } };
  }

  /** The bootstrap token has no row. Its id follows from its value, so changing it ends all that it was given. */
  private bootstrapToken(): { value: string; hash: string; id: string } | undefined {
    const value = this.bootstrap?.token();
    if (!this.bootstrap || value === undefined) return undefined;
    if (this.derived?.value !== value) {
      const keyed = createHmac('sha256', this.bootstrap.secretKey).update(`bootstrap:${value}`).digest('hex');
      this.derived = { value, hash: sha256(value), id: `boot_${keyed.slice(0, 32)}` };
    }
    return this.derived;
  }
}

function unauthorized(message: string): ToolgateError {
  return new ToolgateError('unauthorized', message);
}
