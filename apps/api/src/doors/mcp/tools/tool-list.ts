import { describeMissing, type Offer } from '@toolgate/catalog';
import { isForModels, joinName, type Tool, without } from '@toolgate/core';
import { ownersIn, withAppAt } from '../content/resource-owners.js';
import { missingFrom, offersAt } from '../offers.js';
import { sanitizeTool } from '../protocol/sanitize.js';
import type { McpRequestContext } from '../request-context.js';
import { COMPACT_TOOLS, MISSING_BACKENDS, RUN_TOOLS, runToolsFor } from './gateway-tools.js';

/** The tools at this URL. The gateway's own come first, since some clients keep only the start of a long list. */
export async function listTools(incoming: McpRequestContext) {
  const { backend, caller, client, services } = incoming;
  if (incoming.compact) return { tools: COMPACT_TOOLS };
  // A client that shows apps keeps their tools from its model itself. Any other would not know to.
  const withAppTools = client.showsApps;
  if (backend === undefined) {
    const offers = await offersAt(incoming);
    const missing = describeMissing(offers);
    const notice =
      missing === undefined
        ? []
        : [{ ...MISSING_BACKENDS, description: `${missing} ${MISSING_BACKENDS.description ?? ''}` }];
    // A page of a result fits no output schema, and a client refuses a result that does not fit.
    const tools = toolsIn(offers, withAppTools).map((tool) =>
      caller.set?.maxResultChars ? without({ ...tool }, (key) => key === 'outputSchema') : tool,
    );
    return { tools: [...runToolsFor(caller), ...notice, ...tools], _meta: missingFrom(offers) };
  }
  const tools = await services.catalog.tools(incoming, services.catalog.backend(caller, backend), {
    fresh: 'tools',
    withAppTools,
  });
  const own = RUN_TOOLS.map((tool) =>
    tools.some(({ name }) => name === tool.name) ? { ...tool, name: `toolgate_${tool.name}` } : tool,
  );
  return { tools: [...own, ...tools.map(sanitizeTool)] };
}

/** The backends' tools under the names that they have at /mcp. */
export function toolsIn(offers: Offer[], withAppTools: boolean): Tool[] {
  const owners = ownersIn(offers);
  return offers.flatMap(({ name, tools }) =>
    tools
      .filter((tool) => withAppTools || isForModels(tool))
      .map((tool) => ({ ...withAppAt(sanitizeTool(tool), name, owners), name: joinName(name, tool.name) })),
  );
}
