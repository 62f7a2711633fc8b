import type { User } from '@toolgate/access';
import { z } from 'zod';
import { sendToolFile } from '../../http/send-file.js';
import { operation } from '../operation.js';

const scopeOf = (person: User) => (person.admin ? undefined : person.id);

const document = z
  .object({
    id: z.string(),
    user: z.string(),
    backend: z.string(),
    slug: z.string(),
    kind: z.string(),
    run_id: z.string(),
    created_at: z.date(),
  })
  .meta({ id: 'Saved' });

export const documents = [
  operation({
    method: 'get',
    path: '/saved',
    summary: "The results saved under slugs, yours or, for an admin, everyone's; the newest 500",
    who: 'person',
    answer: z.array(document),
    handle: async ({ person }, services) =>
      (await services.documents.list(scopeOf(person))).map((each) => ({
        ...each,
        user: each.user.name,
        run_id: each.runId,
        created_at: each.createdAt,
      })),
  }),
  operation({
    method: 'get',
    path: '/saved/{id}',
    summary: 'A saved result, as Markdown with front matter',
    who: 'person',
    downloads: true,
    async handle({ person, params, response }, services) {
      const { slug, kind, markdown } = await services.documents.get(scopeOf(person), params.id);
      sendToolFile(response, {
        mime: 'text/markdown',
        name: `${slug}.${kind}.md`,
        bytes: Buffer.from(markdown),
      });
    },
  }),
  operation({
    method: 'delete',
    path: '/saved/{id}',
    summary: 'Delete a saved result',
    who: 'person',
    handle: ({ person, params }, services) => services.documents.remove(scopeOf(person), params.id),
  }),
];
