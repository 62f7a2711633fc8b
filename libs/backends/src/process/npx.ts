// `npx` stays in memory for as long as the program that it started, and often takes more than that does. It runs the program
// through a shell of our choice. So it is given one that only prints what it was to run, where and with which variables, and the worker runs that itself.
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { isRecord, tryJson, without } from '@toolgate/core';
import type { Program } from './child.js';

/** A package's install scripts come through the same shell, and must really run. */
const SHELL = `#!/bin/sh
if [ "$npm_lifecycle_event" != npx ] || [ -n "$TOOLGATE_IN_SCRIPT" ]; then TOOLGATE_IN_SCRIPT=1 exec /bin/sh "$@"; fi
exec "$TOOLGATE_NODE" -e 'console.log("\\0" + JSON.stringify({ line: process.argv[1], cwd: process.cwd(), env: process.env }) + "\\0")' -- "$2"
`;

/** What npx was about to run. */
export interface Resolved {
  /** A shell's command line. */
  line: string;
  cwd: string;
  env: Program['env'];
}

/** With `--call`, what it runs is a script and not one program. */
export const RUNS_A_SCRIPT = /^(-c|--call|--script-shell)(=|$)/;

export const startsByNpx = ({ command, args }: Program) =>
  basename(command) === 'npx' && !args.some((arg) => RUNS_A_SCRIPT.test(arg));

/**
 * Has npx download and find a program. `run` runs npx with these further variables, lets it read `shell`, and resolves to
 * its output. This gives nothing if npx fails, or is one that works otherwise.
 */
export async function resolveNpx(
  run: (variables: Program['env'], shell: string) => Promise<string>,
): Promise<Resolved | undefined> {
  const folder = await mkdtemp(join(tmpdir(), 'toolgate-npx-')).catch(() => undefined);
  if (folder === undefined) return undefined;
  try {
    const shell = join(folder, 'sh');
    await writeFile(shell, SHELL, { mode: 0o700 });
    const added = { npm_config_script_shell: shell, TOOLGATE_NODE: process.execPath };
    const printed = tryJson((await run(added, shell)).split('\0')[1] ?? '');
    if (!isRecord(printed) || !isRecord(printed.env)) return undefined;
    const env = without(printed.env, (name) => name in added) as Program['env'];
    return { line: String(printed.line), cwd: String(printed.cwd), env };
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
