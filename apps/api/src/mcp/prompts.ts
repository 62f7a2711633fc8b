import type { CompleteResult, GetPromptResult, Prompt } from '@modelcontextprotocol/server';
import { joinName, splitName } from '@toolgate/core';
import { listAll, NO_COMPLETIONS, passOn } from './pass-on.js';
import { ownerOf } from './resources.js';
import { guarded, type Server } from './sdk.js';
import type { Visit } from './visit.js';

/** Prompts, and the completion of their arguments and of resource templates'. */
export function offerPrompts(server: Server, visit: Visit): void {
  server.setRequestHandler('prompts/list', () =>
    guarded(visit, async () => ({
      prompts: (await listAll(visit, 'prompts/list')).map(([backend, entry]) =>
        visit.backend === undefined
          ? { ...entry, name: joinName(backend, String(entry.name)) }
          : (entry as Prompt),
      ),
    })),
  );
  server.setRequestHandler('prompts/get', ({ params }, { mcpReq }) =>
    guarded(visit, async () => {
      const [backend, name] = await locate(visit, params.name);
      return (await passOn(visit, mcpReq.id, backend, 'prompts/get', { ...params, name })) as GetPromptResult;
    }),
  );
  server.setRequestHandler('completion/complete', ({ params }, { mcpReq }) =>
    guarded(visit, async () => {
      const { ref } = params;
      if (ref.type === 'ref/resource' && ref.uri.startsWith('toolgate://')) return NO_COMPLETIONS;
      const [backend, name] =
        ref.type === 'ref/prompt' ? await locate(visit, ref.name) : [await ownerOf(visit, ref.uri)];
      return (await passOn(visit, mcpReq.id, backend, 'completion/complete', {
        ...params,
        ref: { ...ref, name },
      })) as CompleteResult;
    }),
  );
}

async function locate(visit: Visit, name: string): Promise<[string, string]> {
  if (visit.backend !== undefined) return [visit.backend, name];
  const backends = visit.services.catalog.backends(visit.caller).map((each) => each.name);
  return splitName(name, backends, async (backend) =>
    (await listAll({ ...visit, backend }, 'prompts/list', { fresh: false })).map(([, entry]) =>
      String(entry.name),
    ),
  );
}
