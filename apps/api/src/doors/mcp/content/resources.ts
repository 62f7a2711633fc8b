import {
  type ReadResourceResult,
  type Resource,
  type ResourceTemplateType,
} from '@modelcontextprotocol/server';
import { eventJson } from '@toolgate/runs';
import { quote, ToolgateError } from '@toolgate/core';
import { listAll, forward } from './forward.js';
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
  server.setRequestHandler('resources/list', () =>
    guarded(incoming, async () => {
      const all = (await listAll(incoming, 'resources/list')).map(([, entry]) => entry as Resource);
      return { resources: [...new Map(all.reverse().map((entry) => [entry.uri, entry])).values()].reverse() };
    }),
  );
  server.setRequestHandler('resources/templates/list', () =>
    guarded(incoming, async () => ({
      resourceTemplates: [
        ...(await listAll(incoming, 'resources/templates/list')).map(
          ([, entry]) => entry as ResourceTemplateType,
        ),
        ...RUN_TEMPLATES,
      ],
    })),
  );
  server.setRequestHandler('resources/read', ({ params: { uri } }, { mcpReq }) =>
    guarded(incoming, async () =>
      uri.startsWith('toolgate://')
        ? readOfRun(incoming, uri)
        : ((await forward(incoming, mcpReq.id, await ownerOf(incoming, uri), 'resources/read', {
            uri,
          })) as ReadResourceResult),
    ),
  );
}

/** URIs are left as they are, because results link to them. So one is routed by who lists it, or the closest to it. */
export async function ownerOf(incoming: McpRequestContext, uri: string): Promise<string> {
  if (incoming.backend !== undefined) return incoming.backend;
  const lists = await Promise.all(
    (['resources/list', 'resources/templates/list'] as const).map((method) =>
      listAll(incoming, method, { fresh: false }),
    ),
  );
  const known = lists
    .flat()
    .map(([backend, entry]) => ({ backend, uri: String(entry.uri ?? entry.uriTemplate) }));
  const owner =
    known.find((each) => each.uri === uri) ??
    known.find(
      (each) => each.uri.indexOf('{') > 0 && uri.startsWith(each.uri.slice(0, each.uri.indexOf('{'))),
    ) ??
    known.find((each) => each.uri.split(':')[0] === uri.split(':')[0]);
  if (owner) return owner.backend;
  throw new ToolgateError('not_found', `No backend of yours lists the resource ${quote(uri)}.`);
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
