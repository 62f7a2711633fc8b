import { existsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import type { CodexLaunch, JsonObject } from '@toolgate/core';
import { isWithin, SYSTEM, type Toolchains } from '@toolgate/sandbox';
import { additions, type PartOfFolder } from './bubblewrap.js';
import { type PrivateFolders, variablesFor } from './private-folders.js';

/** As long as `:read-only`, which takes its place in an exported rollout without moving a byte. */
export const PROFILE = 'toolgate-1';

/** Where a command finds its private folders. */
export const PRIVATE_ROOT = '/run/toolgate';

/** The variable by which the commands of a dead Codex are found. */
export const MARK = 'TOOLGATE_PROCESS';

const LOOPBACK = ['localhost', '127.0.0.1', '::1'];

const QUIET_TOOLS = {
  // Codex ends a command that tries a host outside `network`, as these would in a check for updates.
  npm_config_update_notifier: 'false',
  npm_config_audit: 'false',
  PIP_DISABLE_PIP_VERSION_CHECK: '1',
  // Compiled files would count as edits where git does not ignore them, and can outlive an edit made within the same second.
  PYTHONDONTWRITEBYTECODE: '1',
};

/** Where commands work, and with what rights. */
export interface Site {
  root: string;
  cwd: string;
  writable: boolean;
  /** Further folders that they may read, such as the objects of the repository. */
  alsoRead?: string[];
  /** Files and folders that they may read under another path. */
  mounts?: { from: string; to: string }[];
  /** For a worktree: the workspace's own folder without its code, so that only what git ignores can be used. */
  original?: PartOfFolder;
  /** Whether `root` is the gateway's own copy, in which no program from outside listens. */
  isCopy?: boolean;
  privateFolders?: PrivateFolders;
  network?: string[];
  env?: Record<string, string>;
}

/** What is the same for every command of one Codex process. */
export interface Installation {
  /** Codex runs itself inside the sandbox, so this must be readable there. */
  installDir: string | undefined;
  home: string;
  toolchains: Toolchains;
  /** The value of `MARK`. */
  mark: string;
  /** The environment of the Codex process. */
  env: Record<string, string>;
}

/** What a command's environment has besides Codex's own few variables. Without a sandbox, that includes its private folders. */
export function commandVariables(
  { sandbox }: CodexLaunch,
  { toolchains, mark }: Installation,
  { env, privateFolders }: Site,
) {
  const folders = !sandbox && privateFolders && variablesFor(privateFolders);
  return { ...QUIET_TOOLS, ...toolchains.env, ...env, ...folders, [MARK]: mark };
}

/** The part of Codex's config that decides what a command sees. */
export function sandboxConfig(launch: CodexLaunch, installation: Installation, site: Site): JsonObject {
  const variables = commandVariables(launch, installation, site);
  const config = (set: object) => ({
    projects: distrust(site.cwd),
    shell_environment_policy: { inherit: 'core', set },
  });
  if (!launch.sandbox) return config(variables);

  const filesystem = permittedFiles(launch, installation, site);
  const network = {
    // This gives each command a network of its own, with loopback, and Codex's proxy as the only way out.
    enabled: true,
    domains: Object.fromEntries((site.network ?? []).map((host) => [host, 'allow'])),
    // It lets a listed host have a private address. A host that is not listed stays out of reach.
    allow_local_binding: true,
    // A socket is reached by its path, so they are allowed only where no folder of anyone else's is in sight.
    dangerously_allow_all_unix_sockets:
      site.isCopy === true && !site.original && launch.readable.length === 0,
  };
  const shown = [...Object.keys(filesystem), site.original?.path ?? [], installation.home].flat();
  return {
    // A command that an admin lets out of the sandbox gets these too, so its HOME is never one that others wrote to.
    // Codex notes in TMPDIR which commands use its stand-ins for a missing .git, so that must be the same for all.
    ...config({ ...variables, TMPDIR: tmpdir(), ...additions(insideOptions(site, shown), site.original) }),
    default_permissions: PROFILE,
    permissions: { [PROFILE]: { filesystem, network } },
  };
}

/** Codex's standard modes let a command read the whole disk. Here it sees the system, the toolchains and its own site. */
function permittedFiles(
  { readable, hidden }: CodexLaunch,
  { installDir, toolchains }: Installation,
  { root, writable, alsoRead = [] }: Site,
) {
  const reads = [...readable, ...toolchains.read, installDir, ...alsoRead].filter(
    (path) => path !== undefined,
  );
  const visible = [...SYSTEM, ...reads, root];
  const denied = [...hidden, ...toolchains.deny].filter(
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

/** Where a command finds its private folders, given the paths that it is shown. */
export function privateFoldersInside(shown: string[]): PrivateFolders {
  // Mount points must not be made inside a folder that commands can write to, where they could be links.
  const hasOwnTmp = !shown.some((path) => isWithin(path, '/tmp'));
  return {
    temp: hasOwnTmp ? '/tmp' : join(PRIVATE_ROOT, 'tmp'),
    home: join(PRIVATE_ROOT, 'home'),
    cache: join(PRIVATE_ROOT, 'cache'),
  };
}

/** The options for bubblewrap that give a command its private folders and its variables. */
function insideOptions(
  { privateFolders: outside, mounts = [], network = [] }: Site,
  shown: string[],
): string[] {
  if (!outside) return [];
  const inside = privateFoldersInside(shown);
  // A command's own servers are reached directly. With no hosts all goes directly, and fails as on a machine that is offline.
  const direct =
    network.length === 0
      ? '*'
      : LOOPBACK.filter((host) => !network.includes(host) && !network.includes(`[${host}]`)).join();
  const noProxy = ['NO_PROXY', 'no_proxy', 'NPM_CONFIG_NOPROXY', 'npm_config_noproxy', 'BUNDLE_NO_PROXY'];
  const variables = { ...variablesFor(inside), ...Object.fromEntries(noProxy.map((name) => [name, direct])) };
  return [
    ...['--tmpfs', '/dev/shm', ...(inside.temp === '/tmp' ? [] : ['--tmpfs', '/tmp'])],
    ...(['temp', 'home', 'cache'] as const).flatMap((name) => ['--bind', outside[name], inside[name]]),
    ...mounts.flatMap(({ from, to }) => ['--ro-bind-try', from, to]),
    ...Object.entries(variables).flatMap(([name, value]) => ['--setenv', name, value]),
    ...(network.length === 0 ? ['--unsetenv', 'NODE_USE_ENV_PROXY'] : []),
  ];
}

/** Codex would start the MCP servers in a trusted folder's .codex/config.toml, outside the sandbox. */
function distrust(folder: string): Record<string, { trust_level: string }> {
  return {
    ...(dirname(folder) !== folder && distrust(dirname(folder))),
    [folder]: { trust_level: 'untrusted' },
  };
}
