import { userJson } from '@toolgate/access';
import { ToolgateError } from '@toolgate/core';
import { z } from 'zod';
import { operation } from '../operation.js';
import { name, patterns } from '../values.js';

const user = z
  .object({
    name: z.string(),
    admin: z.boolean(),
    allow: z.array(z.string()),
    disabled: z.boolean(),
    sign_in: z.enum(['password', 'single_sign_on', 'invited', 'none']),
    created_at: z.date(),
  })
  .meta({ id: 'User' });

export const users = [
  operation({
    method: 'get',
    path: '/users',
    summary: 'All users',
    who: 'admin',
    answer: z.array(user),
    async handle(_input, services) {
      const ways = await services.people.waysIn();
      return (await services.users.list()).map((each) => ({
        ...userJson(each),
        sign_in: ways.get(each.name) ?? 'none',
      }));
    },
  }),
  operation({
    method: 'post',
    path: '/users',
    summary: 'Add a user',
    who: 'admin',
    body: z.strictObject({ name, admin: z.boolean(), allow: patterns }),
    handle: ({ actor, body }, services) => services.users.add(actor, body.name, body),
  }),
  operation({
    method: 'patch',
    path: '/users/{name}',
    summary: 'Change what a user may do',
    who: 'admin',
    body: z.strictObject({ admin: z.boolean(), allow: patterns, disabled: z.boolean() }).partial(),
    async handle({ person, actor, params, body: { disabled, ...changes } }, services) {
      if (params.name === person.name && (disabled === true || changes.admin === false))
        throw new ToolgateError('conflict', 'That would lock you out. Ask another admin to do it.');
      if (Object.keys(changes).length > 0) await services.users.update(actor, params.name, changes);
      if (disabled !== undefined) await services.users[disabled ? 'disable' : 'enable'](actor, params.name);
    },
  }),
  operation({
    method: 'post',
    path: '/users/{name}/invitation',
    summary: 'Make a one-time link at which a user sets their password',
    who: 'admin',
    answer: z.object({ url: z.string(), expires_at: z.date() }),
    async handle({ actor, params }, { people, options }) {
      const { secret, expiresAt } = await people.invite(actor, params.name);
      return { url: `${options.publicUrl}/-/invite/${secret}`, expires_at: expiresAt };
    },
  }),
];
