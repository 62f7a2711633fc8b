import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { CodexLaunch } from '@toolgate/core';
import type { v2 } from '../server/protocol.js';
import { isWithin } from '../workspaces/paths.js';

/** As long as `:read-only`, which takes its place in an exported rollout without moving a byte. */
export const PROFILE = 'toolgate-1';

/** What Codex's `:minimal` lets a command read. */
export const SYSTEM = ['/etc', '/usr', '/bin', '/sbin', '/lib', '/lib64', '/nix'];

/** Where a turn works, and with what rights. */
export interface Site {
  root: string;
  cwd: string;
  writable: boolean;
  /** Further folders that commands may read: for a worktree, its repository and its workspace. */
  alsoRead?: string[];
}

export interface ModelChoices {
  model?: string;
  reasoning_effort?: string;
  verbosity?: string;
  web_search?: string | boolean;
}

export type ThreadSettings = Pick<
  v2.ThreadStartParams,
  'cwd' | 'model' | 'approvalPolicy' | 'sandbox' | 'config'
>;

/** Codex forgets these, so the same must be sent on start, resume and fork. */
export function threadSettings(
  launch: CodexLaunch,
  installDir: string | undefined,
  site: Site,
  choices: ModelChoices,
): ThreadSettings {
  const { web_search: search } = choices;
  const config = {
    model_reasoning_effort: choices.reasoning_effort,
    model_verbosity: choices.verbosity,
    web_search: typeof search === 'boolean' ? (search ? 'live' : 'disabled') : search,
    shell_environment_policy: { inherit: 'core' },
    projects: distrust(site.cwd),
  };
  // A message that was asked to change nothing may not ask for more either.
  const approvalPolicy = launch.mayEscalate && site.writable ? 'on-request' : 'never';
  const base = { cwd: site.cwd, model: choices.model, approvalPolicy } as const;
  // `sandbox` silently replaces a permission profile, so the two are never sent together.
  if (!launch.sandbox) return { ...base, config, sandbox: 'danger-full-access' };
  const permissions = { [PROFILE]: { filesystem: filesystem(launch, installDir, site) } };
  return { ...base, config: { ...config, default_permissions: PROFILE, permissions } };
}

/** Codex's standard modes let a command read the whole disk. Here it sees the system and its own site. */
function filesystem(
  { readable, hidden }: CodexLaunch,
  installDir: string | undefined,
  { root, writable, alsoRead = [] }: Site,
) {
  const reads = [...readable, installDir, ...alsoRead].filter((path) => path !== undefined);
  const visible = [...SYSTEM, ...reads, root];
  const denied = hidden.filter(
    (path) => existsSync(path) && visible.some((folder) => isWithin(path, folder)),
  );
  return {
    ':minimal': 'read',
    ...Object.fromEntries(denied.map((path) => [path, 'deny'])),
    ...Object.fromEntries(reads.map((path) => [path, 'read'])),
    [root]: writable ? 'write' : 'read',
    // The gateway runs git on it outside the sandbox, so its config and hooks must stay the owner's.
    ...(writable && { [join(root, '.git')]: 'read' }),
  };
}

/** Codex would start the MCP servers in a trusted folder's .codex/config.toml, outside the sandbox. */
function distrust(folder: string): Record<string, { trust_level: string }> {
  return {
    ...(dirname(folder) !== folder && distrust(dirname(folder))),
    [folder]: { trust_level: 'untrusted' },
  };
}
