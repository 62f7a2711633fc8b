import { ownerOf } from '@toolgate/connections';
import { connectUrl, ToolgateError } from '@toolgate/core';
import { z } from 'zod';
import { operation } from '../operation.js';

const connection = z
  .object({
    backend: z.string(),
    shared: z.boolean().describe('Whether one account serves everyone. Only an admin may change it.'),
    status: z.enum(['none', 'connected', 'expired', 'needs_scope']),
    scopes: z.array(z.string()),
    connected_at: z.date().nullable(),
    connected_by: z.string().nullable(),
    connect_url: z.string().nullable().describe('Null if you may not connect it.'),
  })
  .meta({ id: 'Connection' });

export const connections = [
  operation({
    method: 'get',
    path: '/connections',
    summary: 'Your backends that use an account at a remote server, and whether one is connected',
    who: 'person',
    answer: z.array(connection),
    handle: async ({ person, origin }, services) =>
      (await services.connections.offered(person.id, services.catalog.backends(origin.caller))).map(
        (each) => ({
          ...each,
          shared: each.isShared,
          connected_at: each.connectedAt,
          connected_by: each.user,
          connect_url:
            each.isInUse && (person.admin || !each.isShared)
              ? connectUrl(services.options.publicUrl, each.backend)
              : null,
        }),
      ),
  }),
  operation({
    method: 'delete',
    path: '/connections/{backend}',
    summary: 'Disconnect your account from a backend, or as an admin its shared one',
    who: 'person',
    answer: z.object({
      revocation: z
        .enum(['revoked', 'not_offered', 'failed'])
        .describe('Whether the server has ended the grant too. The gateway forgets it in any case.'),
    }),
    async handle({ person, actor, params: { backend }, origin }, services) {
      const settings = services.catalog.backends(origin.caller).find(({ name }) => name === backend);
      const owner = settings?.accountServer === undefined ? person.id : ownerOf(settings, person.id);
      if (owner !== person.id && !person.admin)
        throw new ToolgateError('forbidden', 'Only an admin may disconnect an account that everyone uses.');
      return { revocation: await services.connections.remove(actor, services.cipher, { backend, owner }) };
    },
  }),
];
