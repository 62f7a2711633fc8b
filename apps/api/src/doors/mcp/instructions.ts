import { describeMissing } from '@toolgate/catalog';
import { hasCode } from '@toolgate/core';
import type { McpRequestContext } from './request-context.js';

const OWN =
  'These tools run on the team\'s own server. A slow call answers "still running" with a run id: then fetch its result with get_run, and do not make the call again.';

/** The characters that all backends' instructions share. Clients put them into every conversation. */
const ROOM = 8000;
const CUT = ' [The rest is left out.]';
/** A client gives a server only so long to greet it. */
const WAIT_S = 2;

/** The gateway's instructions for models, and then those of the backends at this URL whose tools the caller may use. */
export async function instructionsFor(incoming: McpRequestContext): Promise<string> {
  const backends = await incoming.services.catalog
    .everything(incoming, { only: incoming.backend, waitS: WAIT_S })
    .catch((error: unknown) => {
      if (hasCode(error, 'database_away')) return [];
      throw error;
    });
  const parts = backends.flatMap(({ name, tools, instructions = '' }) =>
    tools.length > 0 && instructions.trim() !== '' ? [{ name, text: instructions.trim() }] : [],
  );
  const share = fairShare(parts.map(({ text }) => text.length));
  const sections = parts.map(({ name, text }) => {
    const kept =
      text.length > share
        ? text.slice(0, Math.max(0, share - CUT.length)).replace(/\p{Cs}$/u, '') + CUT
        : text;
    return incoming.backend === undefined ? `## About the tools named ${name}__…\n${kept}` : kept;
  });
  return [OWN, describeMissing(backends), ...sections].filter(Boolean).join('\n\n');
}

/** The most that one text may take. Short texts stay whole, and the long ones share what they leave. */
function fairShare(lengths: number[]): number {
  let room = ROOM;
  for (const [index, length] of lengths.toSorted((a, b) => a - b).entries()) {
    const share = Math.floor(room / (lengths.length - index));
    if (length > share) return share;
    room -= length;
  }
  return ROOM;
}
