import { tokenJson } from '@toolgate/access';
import { z } from 'zod';
import { operation } from '../operation.js';
import { lifeS, name, patterns, toLifeS } from '../values.js';
import { chosenUser, ownerFor, whose } from './ownership.js';

const token = z
  .object({
    id: z.string(),
    kind: z.enum(['token', 'app']).describe('An app is connected by OAuth.'),
    user: z.string(),
    label: z.string(),
    state: z.enum(['active', 'expired', 'revoked', 'user_disabled']),
    allow: z.array(z.string()),
    read_only: z.boolean(),
    created_at: z.date(),
    expires_at: z.date().nullable(),
    last_used_at: z.date().nullable(),
  })
  .meta({ id: 'Token' });

export const tokens = [
  operation({
    method: 'get',
    path: '/tokens',
    summary: 'Your tokens and connected apps',
    who: 'person',
    query: whose,
    answer: z.array(token),
    handle: async ({ person, query }, services) =>
      (await services.tokens.list(chosenUser(person, query.user))).map(tokenJson),
  }),
  operation({
    method: 'post',
    path: '/tokens',
    summary: 'Make a token, whose value is given only this once',
    who: 'person',
    body: z.strictObject({
      label: name,
      allow: patterns.optional(),
      read_only: z.boolean().optional(),
      expires_s: lifeS,
    }),
    answer: token.extend({ token: z.string() }),
    async handle({ person, actor, body: { label, allow, read_only, expires_s } }, services) {
      const created = await services.tokens.create(actor, person.name, {
        label,
        allow,
        readOnly: read_only,
        lifeS: toLifeS(expires_s),
      });
      return { ...tokenJson(created), token: created.value };
    },
  }),
  operation({
    method: 'delete',
    path: '/tokens/{id}',
    summary: 'Revoke a token, or disconnect an app',
    who: 'person',
    handle: ({ person, actor, params }, services) =>
      services.tokens.revoke(actor, params.id, ownerFor(person)),
  }),
];
