import { linkJson } from '@toolgate/access';
import { checkFixedArguments } from '@toolgate/runs';
import { z } from 'zod';
import { operation } from '../operation.js';
import { jsonObject, lifeS, name, toLifeS } from '../values.js';
import { chosenUser, ownerFor, whose } from './ownership.js';

const call = { backend: name, tool: name, arguments: jsonObject };

const link = z
  .object({
    token_id: z.string().describe('Names it in the audit log, and in order to revoke it.'),
    url: z.string().nullable().describe('Null if the secret key that it was made under is gone.'),
    ...call,
    label: z.string(),
    state: z.enum(['active', 'expired', 'revoked', 'used_up', 'user_disabled']),
    uses: z.number(),
    max_uses: z.number().nullable(),
    created_at: z.date(),
    expires_at: z.date().nullable(),
  })
  .meta({ id: 'Link' });

export const links = [
  operation({
    method: 'get',
    path: '/links',
    summary: 'Your links',
    who: 'person',
    query: whose,
    answer: z.array(link),
    handle: async ({ person, query }, services) =>
      (await services.links.list(chosenUser(person, query.user))).map((each) =>
        linkJson(each, services.options.publicUrl),
      ),
  }),
  operation({
    method: 'post',
    path: '/links',
    summary: 'Make a link for one fixed call',
    who: 'person',
    body: z.strictObject({
      ...call,
      label: name.optional(),
      expires_s: lifeS,
      max_uses: z.int().min(1).max(9_999_999).optional(),
    }),
    answer: link,
    async handle({ person, actor, origin, body }, { catalog, options, ...services }) {
      const backend = catalog.backend(origin.caller, body.backend);
      checkFixedArguments(backend, await catalog.tool(origin, backend, body.tool), body.arguments);
      const limits = { label: body.label, lifeS: toLifeS(body.expires_s), maxUses: body.max_uses };
      return linkJson(await services.links.create(actor, person.name, body, limits), options.publicUrl);
    },
  }),
  operation({
    method: 'delete',
    path: '/links/{token_id}',
    summary: 'Revoke a link',
    who: 'person',
    handle: ({ person, actor, params }, services) =>
      services.links.revoke(actor, params.token_id, ownerFor(person)),
  }),
];
