import type { Offer } from '@toolgate/catalog';
import { joinName, quote, splitName, ToolgateError } from '@toolgate/core';
import type { McpRequestContext } from '../request-context.js';
import { findInOffers } from '../offers.js';

export async function toolNames(incoming: McpRequestContext, backend: string): Promise<string[]> {
  const { catalog } = incoming.services;
  const tools = await catalog.tools(incoming, catalog.backend(incoming.caller, backend), {
    withAppTools: true,
  });
  return tools.map(({ name }) => name);
}

/** The backend and the tool that a name stands for at this URL. */
export async function locateTool(
  incoming: McpRequestContext,
  name: string,
): Promise<[backend: string, tool: string]> {
  if (incoming.backend !== undefined) return [incoming.backend, name];
  const backends = incoming.services.catalog.backends(incoming.caller).map((each) => each.name);
  const split = name.includes('__')
    ? await splitName(name, backends, (each) => toolNames(incoming, each))
    : undefined;
  if (split && backends.includes(split[0])) return split;

  const apps = (await findInOffers(incoming, (offers) => appsWithTool(offers, name))) ?? [];
  const callable = apps
    .filter(({ tools }) => tools.some((tool) => tool.name === name))
    .map((each) => each.name);
  if (apps.length === 1 && callable[0] !== undefined) return [callable[0], name];
  if (split && callable.length === 0) return split;
  throw new ToolgateError(
    'unknown_tool',
    callable.length === 0
      ? `There is no tool ${quote(name)}. At this URL a tool's name is BACKEND__TOOL, as in tools/list.`
      : `Several backends have a tool ${quote(name)}. Call ${callable.map((each) => joinName(each, name)).join(' or ')}, or connect to one backend's own URL.`,
  );
}

/**
 * An MCP App knows its server's tools only by their bare names. A backend counts even if the caller may not call its tool of that
 * name, or its app's call would go to another backend instead of being refused.
 */
function appsWithTool(offers: Offer[], name: string): Offer[] | undefined {
  const apps = offers.filter(({ appToolNames }) => appToolNames.includes(name));
  return apps.length > 0 ? apps : undefined;
}
