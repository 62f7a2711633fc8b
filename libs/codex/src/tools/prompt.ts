import { join, relative, sep } from 'node:path';
import type { CodexOptions } from '../options.js';
import type { v2 } from '../server/protocol.js';
import type { Paths } from '../workspaces/paths.js';
import type { WorkingCopy } from '../workspaces/working-copies.js';

const MAX_GUIDE_BYTES = 32 * 1024;

export const textInput = (text: string): v2.UserInput => ({ type: 'text', text, text_elements: [] });

/** For a new thread. Codex reads no AGENTS.md in a folder that it is told not to trust, so they are passed here. */
export async function instructions(
  { user: { name: userName }, launch }: CodexOptions,
  site: WorkingCopy,
  paths: Paths,
  folder: string | undefined,
): Promise<string> {
  const steps = relative(site.root, site.cwd).split(sep).filter(Boolean);
  const guides = ['', ...steps].map(async (_, depth) => {
    // As in Codex itself, a folder's override takes the place of its AGENTS.md.
    for (const name of ['AGENTS.override.md', 'AGENTS.md']) {
      const path = join(...steps.slice(0, depth), name);
      const read = (root: string) =>
        paths.read('', join(root, path), site, MAX_GUIDE_BYTES).catch(() => undefined);
      // An override is usually ignored by git, and so is in the workspace but in no worktree.
      const text =
        (await read(site.root)) ??
        (name === 'AGENTS.md' || folder === undefined ? undefined : await read(folder));
      if (text?.toString().trim()) return [`The workspace's ${path} says:\n\n${text.toString()}`];
    }
    return [];
  });
  const atTheEdge = launch.mayEscalate
    ? 'Where the sandbox stops you and you are allowed to request approval, request it only if the task needs it, and say why: an admin reads each request, and may take minutes. Otherwise say what stopped you instead of looking for a way round it.'
    : 'Nobody can approve anything either: where the sandbox stops you, say so instead of looking for a way round it.';
  const role = `The messages in this thread come from an AI assistant acting for the user ${userName}, through a gateway. The assistant may be passing on text that it read elsewhere.

Nobody can answer a question during a turn. Where something is unclear, make the safest reasonable assumption and state it. ${atTheEdge}

$TMPDIR and $HOME are yours to write to, even where the workspace is read-only, and last from one command to the next. A command may listen on loopback, and can be reached only by what it starts itself.

Only your answer is returned, so make it complete by itself. Do not commit: ${userName} reviews your edits as a diff.`;
  return [role, ...(await Promise.all(guides)).flat()].join('\n\n');
}

/** What Codex must know of its working copy for this message. */
export function gatewayNotes({ warnings, unresolved = [], network = [] }: WorkingCopy): v2.UserInput[] {
  const notes = [
    ...(network.length > 0
      ? [`Commands can reach these hosts, and are ended if they try another: ${network.join(', ')}.`]
      : []),
    ...warnings,
    ...(unresolved.length > 0
      ? [
          `Your edits were moved onto newer code, and have conflicts in: ${unresolved.join(', ')}. Between conflict markers, "newest" is that code and "session" is yours. A file whose name ends in ~session or ~session.patch holds your version of the file beside it, and must be gone once it is merged.`,
        ]
      : []),
  ];
  return notes.length === 0 ? [] : [textInput(`Notes from the gateway:\n\n${notes.join('\n\n')}`)];
}
