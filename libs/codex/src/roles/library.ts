import { attach, nearestNames, newId, ToolgateError, type ToolResult } from '@toolgate/core';
import { sql } from '@toolgate/store';
import type { CodexOptions } from '../options.js';
import type { Arguments } from '../tools/definitions.js';
import { reply } from '../tools/reply.js';

const MOST_LISTED = 200;

/** One user's results, by slug and kind. A kind is the name of the role that made it. */
export class Library {
  constructor(private readonly options: CodexOptions) {}

  async save(slug: string, kind: string, markdown: string, runId: string): Promise<void> {
    const { db, user, name } = this.options;
    const id = newId('doc');
    await db.persist(() =>
      db.query(sql`
        INSERT INTO documents (id, user_id, backend, slug, kind, markdown, run_id)
        VALUES (${id}, ${user.id}, ${name}, ${slug}, ${kind}, ${JSON.stringify(markdown)}, ${runId}) ON CONFLICT DO NOTHING`),
    );
  }

  /** The newest of this kind, without its front matter. */
  async body(slug: string, kind: string): Promise<string | undefined> {
    return (await this.newest(slug, kind))?.replace(/^---\n[^]*?\n---\n+/, '');
  }

  async missing(slug: string, kind: string): Promise<ToolgateError> {
    const all = await this.list();
    const kinds = all.filter((each) => each.slug === slug).map((each) => each.kind);
    const nearest = nearestNames(slug, [...new Set(all.map((each) => each.slug))]);
    const hint =
      kinds.length > 0
        ? `It has: ${kinds.join(', ')}.`
        : `Your nearest slugs: ${nearest.join(', ') || 'none'}.`;
    return new ToolgateError('not_found', `No ${kind} is saved under the slug ${slug}. ${hint}`);
  }

  /** The tool `saved`. */
  async show(runId: string, { slug, kind }: Arguments<'saved'>): Promise<ToolResult> {
    if (slug === undefined || kind === undefined) {
      const saved = (await this.list(slug)).filter((each) => each.kind === (kind ?? each.kind));
      return reply(
        saved.map((each) => `${each.slug} ${each.kind} ${each.time}`).join('\n') || 'Nothing is saved.',
        { saved },
      );
    }
    const markdown = await this.newest(slug, kind);
    if (markdown === undefined) throw await this.missing(slug, kind);
    const result = reply(markdown, {});
    return {
      ...result,
      structuredContent: {
        slug,
        kind,
        links: { result: attach(result, runId, `${slug}.${kind}.md`, markdown) },
      },
    };
  }

  private async newest(slug: string, kind: string): Promise<string | undefined> {
    const [row] = await this.options.db.query<{ markdown: string }>(
      sql`SELECT markdown FROM documents WHERE ${this.own} AND slug = ${slug} AND kind = ${kind} ORDER BY created_at DESC LIMIT 1`,
    );
    return row && (JSON.parse(row.markdown) as string);
  }

  private async list(slug?: string) {
    const rows = await this.options.db.query<{ slug: string; kind: string; at: Date }>(sql`
      SELECT slug, kind, max(created_at) AS at FROM documents WHERE ${this.own} AND slug = coalesce(${slug ?? null}, slug)
      GROUP BY slug, kind ORDER BY at DESC LIMIT ${MOST_LISTED}`);
    return rows.map(({ at, ...rest }) => ({ ...rest, time: at.toISOString() }));
  }

  private get own() {
    return sql`user_id = ${this.options.user.id} AND backend = ${this.options.name}`;
  }
}
