import type { ReadResourceResult } from '@modelcontextprotocol/server';
import { eventJson } from '@toolgate/runs';
import { isRecord, ToolgateError } from '@toolgate/core';
import { forward } from './forward.js';
import { missingFrom, offersAt } from '../offers.js';
import { soundResource, soundTemplate } from '../protocol/sanitize.js';
import { locateResource, ownersIn, qualify } from './resource-owners.js';
import type { Exchange } from '../protocol/follow-run.js';
import { guarded, type Server } from '../protocol/sdk.js';
import type { McpRequestContext } from '../request-context.js';

const RUN_TEMPLATES = [
  {
    name: 'run-events',
    uriTemplate: 'toolgate://runs/{run_id}/events',
    description: 'What has happened in a run so far.',
  },
  {
    name: 'run-diff',
    uriTemplate: 'toolgate://runs/{run_id}/diff',
    description: 'What a Codex run changed.',
  },
  {
    name: 'run-file',
    uriTemplate: 'toolgate://runs/{run_id}/files/{index}',
    description: "A file in a run's result, by the place of its block.",
  },
];

export function offerResources(server: Server, incoming: McpRequestContext): void {
  server.setRequestHandler('resources/list', () => guarded(incoming, () => listResources(incoming)));
  server.setRequestHandler('resources/templates/list', () =>
    guarded(incoming, async () => {
      const offers = await offersAt(incoming);
      const templates = offers.flatMap(({ resourceTemplates }) => resourceTemplates.flatMap(soundTemplate));
      return { resourceTemplates: [...templates, ...RUN_TEMPLATES], _meta: missingFrom(offers) };
    }),
  );
  server.setRequestHandler('resources/read', ({ params: { uri } }, context) =>
    guarded(incoming, () =>
      uri.startsWith('toolgate://runs/')
        ? readOfRun(incoming, uri)
        : readOfBackend({ incoming, server, context }, uri),
    ),
  );
}

async function listResources(incoming: McpRequestContext) {
  const offers = await offersAt(incoming, { fresh: 'resources' });
  const owners = ownersIn(offers);
  const resources = offers.flatMap(({ name, resources: own }) =>
    own
      .flatMap(soundResource)
      .map((resource) =>
        owners.get(resource.uri) === name ? resource : { ...resource, uri: qualify(name, resource.uri) },
      ),
  );
  return { resources, _meta: missingFrom(offers) };
}

async function readOfBackend(exchange: Exchange, asked: string): Promise<ReadResourceResult> {
  const { backend, uri } = await locateResource(exchange.incoming, asked);
  const answer = await forward(exchange, backend, 'resources/read', { uri });
  if (uri === asked || !('contents' in answer) || !Array.isArray(answer.contents))
    return answer as ReadResourceResult;
  const contents = answer.contents.map((each: unknown) =>
    isRecord(each) && each.uri === uri ? { ...each, uri: asked } : each,
  );
  return { ...answer, contents } as ReadResourceResult;
}

async function readOfRun(
  { services: { runs }, caller }: McpRequestContext,
  uri: string,
): Promise<ReadResourceResult> {
  const [, runId = '', part, place] =
    /^toolgate:\/\/runs\/(\w+)\/(events|diff|files\/(\d{1,6}))$/.exec(uri) ?? [];
  const run = await runs.get(caller, runId);
  if (part === 'events') {
    const events = (await runs.events(run, 0)).map(eventJson);
    return { contents: [{ uri, mimeType: 'application/json', text: JSON.stringify(events) }] };
  }
  if (part === 'diff') {
    const text = await runs.diff(run);
    if (text === undefined)
      throw new ToolgateError('not_found', 'This run changed nothing, or its diff is no longer kept.');
    return { contents: [{ uri, mimeType: 'text/x-diff', text }] };
  }
  const { mime, bytes } = await runs.file(run, Number(place));
  return { contents: [{ uri, mimeType: mime, blob: Buffer.from(bytes).toString('base64') }] };
}
