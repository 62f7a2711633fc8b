import { checkPattern, type JsonObject, nearestNames, newId, quote, ToolgateError } from '@toolgate/core';
import type { Database, Orm } from '@toolgate/store';
import { type Actor, writeAudit } from './audit.js';
import { insertAdmin } from './user-queries.js';

/** The user that always exists, and as whom the bootstrap token acts. */
export const ADMIN = 'admin';

/** Names become folder names, so they differ by more than case and cannot climb. */
const NAME = /^[a-z0-9][a-z0-9._@-]{0,63}$/;

export interface User {
  id: string;
  name: string;
  admin: boolean;
  allow: string[];
  createdAt: Date;
  disabledAt: Date | null;
}

export class Users {
  constructor(private readonly db: Database) {}

  async ensureAdmin(): Promise<void> {
    await insertAdmin(this.db, ADMIN);
  }

  async add(actor: Actor, name: string, options: { admin: boolean; allow: string[] }): Promise<User> {
    if (!NAME.test(name)) {
      throw new ToolgateError(
        'bad_request',
        `${quote(name)} cannot be a user name. Use up to 64 lower-case letters, digits and . _ - @, starting with a letter or digit.`,
      );
    }
    options.allow.forEach(checkPattern);
    const data = { id: newId('usr'), name, admin: options.admin, allow: [...new Set(options.allow)] };
    return this.db.transaction(async (orm) => {
      const [user] = await orm.user.createManyAndReturn({ data, skipDuplicates: true });
      if (!user)
        throw new ToolgateError('conflict', `There is already a user named ${name}. Choose another name.`);
      const detail = { user: name, admin: user.admin, allow: user.allow };
      await writeAudit(orm, actor, { action: 'user.add', outcome: 'done', detail });
      return user;
    });
  }

  list(): Promise<User[]> {
    return this.db.orm((orm) => orm.user.findMany({ orderBy: { name: 'asc' } }));
  }

  get(name: string): Promise<User> {
    return this.db.orm((orm) => findUser(orm, name));
  }

  allow(actor: Actor, name: string, patterns: string[]): Promise<User> {
    patterns.forEach(checkPattern);
    return this.change(actor, name, 'user.allow', { patterns }, (user) => ({
      allow: [...new Set([...user.allow, ...patterns])],
    }));
  }

  disallow(actor: Actor, name: string, patterns: string[]): Promise<User> {
    return this.change(actor, name, 'user.disallow', { patterns }, (user) => {
      const missing = patterns.find((pattern) => !user.allow.includes(pattern));
      if (missing !== undefined) {
        throw new ToolgateError(
          'not_found',
          `${name} has no pattern ${quote(missing)}. Only a whole pattern can be taken away; theirs are: ${user.allow.join(', ') || 'none'}.`,
        );
      }
      return { allow: user.allow.filter((pattern) => !patterns.includes(pattern)) };
    });
  }

  disable(actor: Actor, name: string): Promise<User> {
    return this.change(actor, name, 'user.disable', {}, (user) => ({
      disabledAt: user.disabledAt ?? new Date(),
    }));
  }

  enable(actor: Actor, name: string): Promise<User> {
    return this.change(actor, name, 'user.enable', {}, () => ({ disabledAt: null }));
  }

  /** Sets what is given, and leaves the rest. */
  update(actor: Actor, name: string, changes: { admin?: boolean; allow?: string[] }): Promise<User> {
    changes.allow?.forEach(checkPattern);
    if (name === ADMIN && changes.admin === false)
      throw new ToolgateError('bad_request', `The user ${ADMIN} is always an admin. Disable them instead.`);
    const { admin, allow } = changes;
    return this.change(actor, name, 'user.update', { admin, allow }, () => ({
      admin,
      allow: allow && [...new Set(allow)],
    }));
  }

  private change(
    actor: Actor,
    name: string,
    action: string,
    detail: JsonObject,
    edit: (user: User) => Partial<User>,
  ): Promise<User> {
    return this.db.transaction(async (orm) => {
      await orm.$executeRaw`SELECT FROM users WHERE name = ${name} FOR NO KEY UPDATE`;
      const user = await orm.user.update({ where: { name }, data: edit(await findUser(orm, name)) });
      // Unlike their personal tokens, these do not come back with `enable`.
      if (user.disabledAt) await endSignIns(orm, user.id);
      await writeAudit(orm, actor, { action, outcome: 'done', detail: { user: name, ...detail } });
      return user;
    });
  }
}

export async function findUser(orm: Orm, name: string): Promise<User> {
  const user = await orm.user.findUnique({ where: { name } });
  if (user) return user;
  const names = (await orm.user.findMany({ select: { name: true } })).map((other) => other.name);
  throw new ToolgateError(
    'not_found',
    `There is no user ${quote(name)}. Nearest: ${nearestNames(name, names).join(', ')}. To add one: toolgate user add NAME`,
  );
}

/** Ends a user's invitations, signed-in browsers and OAuth grants. */
export async function endSignIns(orm: Orm, userId: string): Promise<void> {
  await orm.pass.deleteMany({ where: { userId } });
  await orm.token.updateMany({
    where: { userId, clientId: { not: null }, revokedAt: null },
    data: { revokedAt: new Date() },
  });
}
