import { z } from 'zod';
import { CONCERN_KINDS, findConcerns } from '../attention.js';
import { operation } from '../operation.js';

const concern = z
  .object({
    kind: z.enum(CONCERN_KINDS),
    subject: z.string().optional(),
    title: z.string(),
    detail: z.string(),
  })
  .meta({ id: 'Concern' });

const done = z.boolean();

export const home = [
  operation({
    method: 'get',
    path: '/attention',
    summary: 'What needs your attention, the most urgent first',
    who: 'person',
    answer: z.array(concern),
    handle: ({ person }, services) => findConcerns(person, services),
  }),
  operation({
    method: 'get',
    path: '/first-steps',
    summary: "Which of a new admin's first steps have been taken",
    who: 'admin',
    answer: z
      .object({ call: done, backend: done, assistant: done, group: done, colleague: done })
      .meta({ id: 'FirstSteps' }),
    async handle(_input, { runs, tokens, groups, users, options }) {
      const [calls, allTokens, allGroups, allUsers] = await Promise.all([
        runs.list('anyone', { limit: 1 }),
        tokens.list(),
        groups.list(),
        users.list(),
      ]);
      return {
        call: calls.length > 0,
        backend: [...options.context.config.current.backends.values()].some(({ added }) => added),
        assistant: allTokens.some(({ lastUsedAt }) => lastUsedAt !== null),
        group: allGroups.length > 0,
        colleague: allUsers.length > 1,
      };
    },
  }),
];
