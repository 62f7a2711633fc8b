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
  /** Set if it runs in a sandbox. */
  confinement?: Confinement;
}

/** One entry of a sandbox's `network`. Without a port it covers every port. */
export interface HostRule {
  /** A name, `*.example.com`, an address, a range such as `192.168.1.0/24`, or `*` for all public hosts. */
  host: string;
  port?: number;
}

/** What a sandboxed backend may use besides the system and its own program. Its paths are absolute. */
export interface Confinement {
  read: string[];
  write: string[];
  /** The folders that this or any other sandbox may write to, in which a link may have been planted. */
  writtenByAny: string[];
  network: HostRule[] | 'any';
  /** The gateway's own files, which stay out of sight even inside those folders. */
  hidden: string[];
  /** Whether a script among the arguments is shown to the program, with the code around it. */
  showsScript: boolean;
  userDir?: string;
  /** Where `npx` and `uvx` keep what they download for this backend. */
  packagesDir?: string;
  /** The arguments, variables and folders that are the same for every user. Any other argument is empty here. */
  common: { args: string[]; env: Record<string, string>; read: string[] };
}

export interface HttpLaunch extends LaunchBase {
  kind: 'http';
  /** `auto` tries Streamable HTTP, then SSE. */
  transport: 'auto' | 'http' | 'sse';
  url: string;
  headers: Record<string, string>;
  /** Absent if the gateway is not to sign in to this server, such as when the config gives it a key. */
  oauth?: OauthSettings;
}

export interface OauthSettings {
  /** Whether a 401 can only mean that the server wants OAuth. */
  isExpected: boolean;
  clientId?: string;
  clientSecret?: string;
  /** The only authorization server that may be used. */
  issuer?: string;
  scope?: string;
  /** With false, none is sent. */
  resource?: string | false;
  grantType?: 'authorization_code' | 'client_credentials';
  /** Where a copy of the gateway's client ID metadata document is published. With false, none is used. */
  clientMetadataUrl?: string | false;
  authorizationParams?: Record<string, string>;
}

/** What a request to a remote server is sent with. Both parts are absent while no account is connected. */
export interface Credential {
  accessToken?: string;
  /** Changes when another account is connected, and not when its token is refreshed. */
  accountId?: string;
}

/** Has a request to a remote server sent with the right credential, and once more if that had expired. It rejects with `needs_connection` if a person must act. */
export type Authorize = (send: (credential: Credential) => Promise<Response>) => Promise<Response>;

/** The page on which a person connects an account to a backend. */
export const connectUrl = (publicUrl: string, backend: string) => `${publicUrl}/-/connect/${backend}`;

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
export interface CodexLaunch extends Omit<ProcessLaunch, 'kind' | 'confinement'> {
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
