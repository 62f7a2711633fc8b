import { ToolgateError } from '@toolgate/core';
import type { Database } from '@toolgate/store';

const MOST_LISTED = 500;
const unknown = () =>
  new ToolgateError('not_found', 'There is no such saved result. Check it against the list.');

/** The results that Codex's roles saved under slugs, for the console. Without `userId`, everyone's. */
export class Documents {
  constructor(private readonly db: Database) {}

  /** Newest first. */
  list(userId: string | undefined) {
    return this.db.orm((orm) =>
      orm.document.findMany({
        where: { userId },
        omit: { markdown: true },
        include: { user: { select: { name: true } } },
        orderBy: { id: 'desc' },
        take: MOST_LISTED,
      }),
    );
  }

  async get(
    userId: string | undefined,
    id: string,
  ): Promise<{ slug: string; kind: string; markdown: string }> {
    const row = await this.db.orm((orm) => orm.document.findFirst({ where: { id, userId } }));
    if (!row) throw unknown();
    return { ...row, markdown: JSON.parse(row.markdown) as string };
  }

  async remove(userId: string | undefined, id: string): Promise<void> {
    const { count } = await this.db.orm((orm) => orm.document.deleteMany({ where: { id, userId } }));
    if (count === 0) throw unknown();
  }
}
