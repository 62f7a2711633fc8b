import type { CompleteResult, GetPromptResult, Prompt } from '@modelcontextprotocol/server';
import { joinName, splitName } from '@toolgate/core';
import { listAll, NO_COMPLETIONS, forward } from './forward.js';
import { ownerOf } from './resources.js';
import { guarded, type Server } from '../protocol/sdk.js';
import type { McpRequestContext } from '../request-context.js';

/** Prompts, and the completion of their arguments and of resource templates'. */
export function offerPrompts(server: Server, incoming: McpRequestContext): void {
  server.setRequestHandler('prompts/list', () =>
    guarded(incoming, async () => ({
      prompts: (await listAll(incoming, 'prompts/list')).map(([backend, entry]) =>
        incoming.backend === undefined
          ? { ...entry, name: joinName(backend, String(entry.name)) }
          : (entry as Prompt),
      ),
    })),
  );
  server.setRequestHandler('prompts/get', ({ params }, { mcpReq }) =>
    guarded(incoming, async () => {
      const [backend, name] = await locate(incoming, params.name);
      return (await forward(incoming, mcpReq.id, backend, 'prompts/get', {
        ...params,
        name,
      })) as GetPromptResult;
    }),
  );
  server.setRequestHandler('completion/complete', ({ params }, { mcpReq }) =>
    guarded(incoming, async () => {
      const { ref } = params;
      if (ref.type === 'ref/resource' && ref.uri.startsWith('toolgate://')) return NO_COMPLETIONS;
      const [backend, name] =
        ref.type === 'ref/prompt' ? await locate(incoming, ref.name) : [await ownerOf(incoming, ref.uri)];
      return (await forward(incoming, mcpReq.id, backend, 'completion/complete', {
        ...params,
        ref: { ...ref, name },
      })) as CompleteResult;
    }),
  );
}

async function locate(incoming: McpRequestContext, name: string): Promise<[string, string]> {
  if (incoming.backend !== undefined) return [incoming.backend, name];
  const backends = incoming.services.catalog.backends(incoming.caller).map((each) => each.name);
  return splitName(name, backends, async (backend) =>
    (await listAll({ ...incoming, backend }, 'prompts/list', { fresh: false })).map(([, entry]) =>
      String(entry.name),
    ),
  );
}
