import { groupJson } from '@toolgate/access';
import { unmatchedPatterns } from '@toolgate/catalog';
import { z } from 'zod';
import { operation } from '../operation.js';
import { name, names, patterns, unmatched } from '../values.js';

const group = z
  .object({
    name: z.string(),
    allow: z.array(z.string()),
    unmatched,
    members: z.array(z.string()),
    members_by_provider: z
      .array(z.string())
      .describe('Those who are members because the identity provider says so.'),
    created_at: z.date(),
  })
  .meta({ id: 'Group' });

export const groups = [
  operation({
    method: 'get',
    path: '/groups',
    summary: 'All groups',
    who: 'admin',
    answer: z.array(group),
    async handle(_input, services) {
      const known = await services.survey.knownTools();
      return (await services.groups.list()).map((each) => ({
        ...groupJson(each),
        unmatched: unmatchedPatterns(each.allow, known),
      }));
    },
  }),
  operation({
    method: 'post',
    path: '/groups',
    summary: 'Add a group',
    who: 'admin',
    body: z.strictObject({ name, allow: patterns.default([]), members: names.optional() }),
    handle: ({ actor, body }, services) => services.groups.add(actor, body.name, body),
  }),
  operation({
    method: 'patch',
    path: '/groups/{name}',
    summary: "Change a group's permissions or its members",
    who: 'admin',
    body: z.strictObject({ allow: patterns, members: names }).partial(),
    handle: ({ actor, params, body }, services) => services.groups.update(actor, params.name, body),
  }),
  operation({
    method: 'delete',
    path: '/groups/{name}',
    summary: 'Remove a group',
    who: 'admin',
    handle: ({ actor, params }, services) => services.groups.remove(actor, params.name),
  }),
];
