// At /mcp, a resource keeps its URI, because results and apps refer to it by that. So the door must work out whose it is.
import type { Offer } from '@toolgate/catalog';
import {
  appResources,
  isRecord,
  type JsonObject,
  mapValues,
  quote,
  type Tool,
  ToolgateError,
} from '@toolgate/core';
import type { McpRequestContext } from '../request-context.js';
import { findInOffers, offersAt } from '../offers.js';

const QUALIFIED = /^(?:ui:\/\/toolgate|toolgate:\/\/backends)\/([\w.-]+)\/([\w-]+)$/;

/** A URI that names its backend too, for a resource whose own URI another backend has first. A client takes an app only from `ui://`. */
export const qualify = (backend: string, uri: string) =>
  `${uri.startsWith('ui://') ? 'ui://toolgate' : 'toolgate://backends'}/${backend}/${Buffer.from(uri).toString('base64url')}`;

/** For each URI that a tool names as its page or that a backend lists, whose it is: the first to name it, or else the first to list it. */
export function ownersIn(offers: Offer[]): Map<string, string> {
  const named = offers.flatMap(({ name, tools }) =>
    tools.flatMap(appResources).map((uri) => [uri, name] as const),
  );
  const listed = offers.flatMap(({ name, resources }) =>
    resources.map(({ uri }) => [String(uri), name] as const),
  );
  return new Map([...named, ...listed].reverse());
}

/** The tool, naming its page by a URI that leads to its own backend. */
export function withAppAt(tool: Tool, backend: string, owners: Map<string, string>): Tool {
  const taken = appResources(tool).filter((uri) => owners.get(uri) !== backend);
  if (taken.length === 0 || !tool._meta) return tool;
  const own = (value: unknown) =>
    typeof value === 'string' && taken.includes(value) ? qualify(backend, value) : value;
  return {
    ...tool,
    _meta: mapValues(tool._meta, (value) => (isRecord(value) ? mapValues(value, own) : own(value))),
  };
}

/** A result's blocks, with each link leading to the backend that gave it, also where another backend has the same URI. */
export async function withOwnLinks<Block extends JsonObject>(
  incoming: McpRequestContext,
  backend: string,
  blocks: Block[],
): Promise<Block[]> {
  const isLink = (block: Block) => block.type === 'resource_link' && typeof block.uri === 'string';
  if (incoming.backend !== undefined || !blocks.some(isLink)) return blocks;
  const owners = ownersIn(await offersAt(incoming, { isPassive: true }));
  return blocks.map((block) =>
    isLink(block) && (owners.get(String(block.uri)) ?? backend) !== backend
      ? { ...block, uri: qualify(backend, String(block.uri)) }
      : block,
  );
}

/** The backend to read a resource from, and the URI by which that backend knows it. */
export async function locateResource(
  incoming: McpRequestContext,
  uri: string,
): Promise<{ backend: string; uri: string }> {
  if (incoming.backend !== undefined) return { backend: incoming.backend, uri };
  const [, named, encoded = ''] = QUALIFIED.exec(uri) ?? [];
  if (named !== undefined) return { backend: named, uri: Buffer.from(encoded, 'base64url').toString() };
  // What is listed comes first, so that no backend can take over another's resource by linking to it.
  const backend = await findInOffers(
    incoming,
    async (offers) =>
      ownersIn(offers).get(uri) ?? (await lastToLink(incoming, uri)) ?? nearestLister(offers, uri),
  );
  if (backend !== undefined) return { backend, uri };
  throw new ToolgateError(
    'not_found',
    `No backend of yours lists the resource ${quote(uri)}, or has linked to it.`,
  );
}

async function lastToLink({ services, caller }: McpRequestContext, uri: string): Promise<string | undefined> {
  const usable = services.catalog.backends(caller).map(({ name }) => name);
  return (await services.runs.backendsThatNamed(caller, uri)).find((name) => usable.includes(name));
}

/** The first backend that lists a template for the URI, or else anything with its scheme. */
function nearestLister(offers: Offer[], uri: string): string | undefined {
  const known = offers.flatMap(({ name, resources, resourceTemplates }) =>
    [...resources, ...resourceTemplates].map((entry) => ({
      name,
      uri: String(entry.uri ?? entry.uriTemplate),
    })),
  );
  const nearest =
    known.find(
      (each) => each.uri.indexOf('{') > 0 && uri.startsWith(each.uri.slice(0, each.uri.indexOf('{'))),
    ) ?? known.find((each) => each.uri.split(':')[0] === uri.split(':')[0]);
  return nearest?.name;
}
