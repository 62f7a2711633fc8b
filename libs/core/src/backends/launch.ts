import type { RoleSettings } from './codex-roles.js';
import type { JsonObject } from '../text/json.js';

interface LaunchBase {
  /** Values that must be blanked out of anything the gateway says about this backend. */
  secrets: string[];
}

export interface ProcessLaunch extends LaunchBase {
  /** `stdio` is a long-lived MCP server; `command` is a program run once for each message. */
  kind: 'stdio' | 'command';
  command: string;
  args: string[];
  /** The child's whole environment. */
  env: Record<string, string>;
  cwd?: string;
}

export interface HttpLaunch extends LaunchBase {
  kind: 'http';
  /** `auto` tries Streamable HTTP, then SSE. */
  transport: 'auto' | 'http' | 'sse';
  url: string;
  headers: Record<string, string>;
}

/** The name of each user's private workspace. */
export const SCRATCH = 'scratch';

export const FORGES = ['github', 'gitlab', 'gitea'] as const;

export interface Workspace {
  name: string;
  /** The folder on the worker. A workspace has either this or a `url`. */
  path?: string;
  /** The repository that the gateway clones. It holds no password. */
  url?: string;
  inPlace: boolean;
  readOnly: boolean;
  /** For fetching, pushing and opening pull requests. It may be `name:token`. */
  token?: string;
  /** The personal secret that `token` needs, if this user has not set it. */
  missingSecret?: string;
  push: boolean;
  forge?: (typeof FORGES)[number];
  /** The forge's API, where it cannot be told from the repository's URL. */
  forgeUrl?: string;
  /** This user's address in the commits that they publish. */
  authorEmail?: string;
  /** A shell command that prepares each new worktree. */
  setup?: string;
  /** The hosts that `setup` and commands may reach. */
  network: string[];
}

/** Its paths are absolute and free of links. */
export interface CodexLaunch extends Omit<ProcessLaunch, 'kind'> {
  kind: 'codex';
  /** Becomes part of its config.toml. */
  config: JsonObject;
  sandbox: boolean;
  /** Whether its requests to leave the sandbox go to the admins. Otherwise they are declined. */
  mayEscalate: boolean;
  roles: Record<string, RoleSettings>;
  /** What each of the admin's own lenses looks for. */
  lenses: Record<string, string>;
  /** This user's, the scratch workspace first. */
  workspaces: Workspace[];
  /** What commands may read besides the system and their workspace. */
  readable: string[];
  /** What they may not read, even inside those. */
  hidden: string[];
  /** The operator's own Codex home, for the one user who may use its login. */
  operatorHome?: string;
}

/** How to start or reach one instance of a backend, with every placeholder filled in. */
export type Launch = ProcessLaunch | HttpLaunch | CodexLaunch;
