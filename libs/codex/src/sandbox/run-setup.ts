import { lstatSync } from 'node:fs';
import { join } from 'node:path';
import { type BackendOptions, runToEnd } from '@toolgate/backends';
import type { CodexLaunch } from '@toolgate/core';
import type { CodexProcess } from '../server/start.js';
import { variablesFor } from './private-folders.js';
import { commandVariables, privateFoldersInside, type Site } from './profile.js';
import { KEPT_BYTES, outputOf, runCommand } from './run-command.js';

/** The variables that Codex passes on to its commands. */
const CORE = /^(PATH|USER|LOGNAME|SHELL|LANG|LC_\w+)$/;
const MOST_BLOCKED = 5;

/**
 * Runs a workspace's `setup` in the gateway's own sandbox, which shows it what Codex's commands will see at that site.
 * Without bubblewrap, as on macOS or with `sandbox: none`, it runs as one of those commands.
 */
export async function runSetup(
  options: BackendOptions<CodexLaunch>,
  process: CodexProcess,
  site: Site,
  command: string,
  signal: AbortSignal,
): Promise<{ code: number | null; output: string }> {
  const { launch, supervisor, leased, log } = options;
  const { root, cwd, alsoRead = [], original, privateFolders: outside, network = [] } = site;
  if (process.sandbox.bubblewrap === undefined || !outside)
    return runCommand(options, process, site, command, signal);

  const { toolchains } = process;
  const read = [...launch.readable, ...toolchains.read, ...alsoRead, original?.path ?? []].flat();
  const inside = privateFoldersInside([...read, root, process.home]);
  const masked = (original?.masked ?? [])
    .map((entry) => join(original?.path ?? '', entry))
    .filter((path) => lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink() === false);
  const inherited = Object.fromEntries(Object.entries(process.env).filter(([name]) => CORE.test(name)));
  const blocked = new Map<string, string>();
  const confined = await supervisor.sandbox.confine(
    {
      command: '/bin/sh',
      args: ['-c', `exec 2>&1\n${command}`],
      env: { ...inherited, ...commandVariables(launch, process, site), ...variablesFor(inside) },
      cwd,
    },
    {
      read: [...read, join(root, '.git')],
      write: [root],
      hidden: [...launch.hidden, ...toolchains.deny, ...masked],
      followed: toolchains.followed,
      moved: (['temp', 'home', 'cache'] as const).map((name) => ({
        from: outside[name],
        to: inside[name],
        isWritable: true,
      })),
      network: network.map((host) => ({ host: host.replace(/^\[|\]$/g, '') })),
      opensWholeMachine: true,
      list: "the workspace's network",
      onBlocked: ({ host, message }) => {
        if (blocked.size < MOST_BLOCKED) blocked.set(host, message);
      },
    },
  );
  const ran = await runToEnd(
    supervisor.spawn({ ...confined, secrets: launch.secrets }, leased),
    signal,
    KEPT_BYTES,
  );
  for (const [host, reason] of blocked) log.warn({ host, reason }, 'connection blocked');
  return { code: ran.code, output: [outputOf(ran), ...(ran.code === 0 ? [] : blocked.values())].join('\n') };
}
