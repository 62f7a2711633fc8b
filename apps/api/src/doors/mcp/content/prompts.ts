import type { CompleteResult, GetPromptResult } from '@modelcontextprotocol/server';
import { joinName, splitName } from '@toolgate/core';
import { forward, NO_COMPLETIONS } from './forward.js';
import { missingFrom, offersAt } from '../offers.js';
import { soundPrompt } from '../protocol/sanitize.js';
import { locateResource } from './resource-owners.js';
import { guarded, type Server } from '../protocol/sdk.js';
import type { McpRequestContext } from '../request-context.js';

/** Prompts, and the completion of their arguments and of resource templates'. */
export function offerPrompts(server: Server, incoming: McpRequestContext): void {
  server.setRequestHandler('prompts/list', () =>
    guarded(incoming, async () => {
      const offers = await offersAt(incoming);
      const prompts = offers.flatMap(({ name, prompts: own }) =>
        own
          .flatMap(soundPrompt)
          .map((prompt) =>
            incoming.backend === undefined ? { ...prompt, name: joinName(name, prompt.name) } : prompt,
          ),
      );
      return { prompts, _meta: missingFrom(offers) };
    }),
  );
  server.setRequestHandler('prompts/get', ({ params }, context) =>
    guarded(incoming, async () => {
      const [backend, name] = await locate(incoming, params.name);
      return (await forward({ incoming, server, context }, backend, 'prompts/get', {
        ...params,
        name,
      })) as GetPromptResult;
    }),
  );
  server.setRequestHandler('completion/complete', ({ params }, context) =>
    guarded(incoming, async () => {
      const { ref } = params;
      if (ref.type === 'ref/resource' && ref.uri.startsWith('toolgate://')) return NO_COMPLETIONS;
      const [backend, name] =
        ref.type === 'ref/prompt'
          ? await locate(incoming, ref.name)
          : [(await locateResource(incoming, ref.uri)).backend];
      return (await forward({ incoming, server, context }, backend, 'completion/complete', {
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
    (await offersAt(incoming, { only: backend })).flatMap(({ prompts }) =>
      prompts.map((prompt) => String(prompt.name)),
    ),
  );
}
