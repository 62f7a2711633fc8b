import { mkdtemp, rm } from 'node:fs/promises';
import { type BackendOptions, runToEnd } from '@toolgate/backends';
import type { CodexLaunch } from '@toolgate/core';
import { writeConfig } from '../server/home.js';
import { commandVariables, type Installation, MARK, PROFILE, sandboxConfig, type Site } from './profile.js';

/** More is kept than shown, so that a secret is still whole when it is scrubbed. */
export const KEPT_BYTES = 16_000;

export const outputOf = ({ code, how, stdout, stderr }: Awaited<ReturnType<typeof runToEnd>>) =>
  [stdout.trim(), stderr, code === null ? `It ${how}.` : ''].filter(Boolean).join('\n');

/** Runs a shell command as one of Codex's own would run at that site, and resolves to the end of its output. */
export async function runCommand(
  { launch, supervisor, leased }: BackendOptions<CodexLaunch>,
  installation: Installation,
  site: Site,
  command: string,
  signal: AbortSignal,
): Promise<{ code: number | null; output: string }> {
  const home = await mkdtemp(`${installation.home}-command-`);
  // Its own mark, since all that carries a process's mark is killed when that process ends.
  const own = { ...installation, mark: home };
  const shell = ['/bin/sh', '-c', `exec 2>&1\n${command}`];
  try {
    writeConfig(home, sandboxConfig(launch, own, site));
    const program = launch.sandbox
      ? {
          command: launch.command,
          args: [
            ...launch.args,
            'sandbox',
            '--permission-profile',
            PROFILE,
            '--cd',
            site.cwd,
            '--',
            ...shell,
          ],
          env: { ...installation.env, [MARK]: own.mark, CODEX_HOME: home },
          cwd: home,
        }
      : {
          command: '/bin/sh',
          args: shell.slice(1),
          env: { PATH: installation.env.PATH ?? '', ...commandVariables(launch, own, site) },
          cwd: site.cwd,
        };
    const child = supervisor.spawn(
      { ...program, secrets: launch.secrets, mark: `${MARK}=${own.mark}` },
      leased,
    );
    const ran = await runToEnd(child, signal, KEPT_BYTES);
    return { code: ran.code, output: outputOf(ran) };
  } finally {
    await rm(home, { recursive: true, force: true });
  }
}
