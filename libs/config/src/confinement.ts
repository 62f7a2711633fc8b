import { existsSync, readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { Confinement, ProcessLaunch } from '@toolgate/core';
import { operatorsCodexHome } from './codex-launch.js';
import { gatewayFiles } from './gateway-files.js';
import { dependsOnUser } from './placeholders.js';
import type { BackendConfig } from './schema/backend.js';
import { parseHostRule, type SandboxEntry } from './schema/sandbox.js';
import { homeOf, type LaunchContext } from './variables.js';

type Program = Omit<ProcessLaunch, 'kind'>;

/** The sandbox has its own of these, unless the backend's `env` says otherwise. */
const PRIVATE = ['HOME', 'TMPDIR'];

/** Adds a backend's sandbox to the launch of its program. `fill` expands placeholders. */
export function confined(
  { name, template, file }: BackendConfig,
  { read, write, network }: SandboxEntry,
  program: Program,
  context: LaunchContext,
  fill: (value: string) => string,
): Program {
  const {
    env: workerEnv = process.env,
    user,
    dataDir,
    packagesDir = dataDir && join(dataDir, 'packages'),
  } = context;
  const written = template.env ?? {};
  const variables = Object.entries(program.env).filter(([key]) => !PRIVATE.includes(key) || key in written);
  const path = (each: string) => resolve(file.dir, fill(each));
  // A bundled server's script comes before the arguments that were written.
  const added = program.args.length - (template.args ?? []).length;
  const confinement: Confinement = {
    read: read.map(path),
    write: write.map(path),
    writtenByAny: file.sandboxWrites.flatMap((each) => {
      try {
        return path(each);
      } catch {
        // It names a user or a variable that only its own backend has.
        return [];
      }
    }),
    network:
      network === 'any' ? 'any' : network === 'none' ? [] : network.map((host) => parseHostRule(fill(host))),
    hidden: [
      ...gatewayFiles(file, context),
      ...linksIn(dataDir),
      // These are where people keep the gateway's variables, and its other credentials.
      ...[file.dir, process.cwd()].flatMap((folder) => [join(folder, '.env'), join(folder, 'backends.env')]),
      join(homeOf(workerEnv), '.pgpass'),
      resolve(operatorsCodexHome(workerEnv)),
    ],
    userDir: user?.dir,
    packagesDir: packagesDir && join(packagesDir, name),
    common: {
      read: read.filter((each) => !dependsOnUser(each)).map(path),
      args: program.args.map((arg, at) => (dependsOnUser(template.args?.[at - added] ?? '') ? '' : arg)),
      env: Object.fromEntries(variables.filter(([key]) => !dependsOnUser(written[key] ?? ''))),
    },
  };
  return { ...program, env: Object.fromEntries(variables), confinement };
}

/** A part of the data folder may have been moved to another disk, with a link in its place. */
function linksIn(folder: string | undefined): string[] {
  if (folder === undefined || !existsSync(folder)) return [];
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) =>
    entry.isSymbolicLink() ? join(folder, entry.name) : [],
  );
}
