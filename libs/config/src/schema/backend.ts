import {
  canonicalJson,
  isDestructive,
  matchesWildcard,
  REVIEW_GATES,
  type RoleSettings,
  TASK_ROLES,
  sha256,
  type Tool,
} from '@toolgate/core';
import { z } from 'zod';
import { BACKEND_KINDS, type BackendKind, type BackendTraits } from '../backend-kinds.js';
import { secretNamesIn } from '../placeholders.js';
import { approver } from './approvals.js';
import { CODEX_KEYS, codexKeys, readCodexCommand } from './codex.js';
import { roleKeys } from './roles.js';
import { choice, count, flag, headerMap, list, seconds, section, text, textMap } from './values.js';
import { withoutPort } from './workspace.js';

const shape = {
  type: choice(Object.keys(BACKEND_KINDS) as [BackendKind, ...BackendKind[]]).default('mcp'),
  command: text.transform((command) => command.trim()).optional(),
  args: list(text).optional(),
  env: textMap(/^[^=\0]+$/, 'a variable').optional(),
  inherit_env: z
    .union([list(text), flag.transform((all) => (all ? ['*'] : []))], 'Must be a list of names, or true.')
    .optional(),
  cwd: text.optional(),
  url: text.optional(),
  headers: headerMap.optional(),
  transport: choice(['http', 'sse']).optional(),
  ...codexKeys,
  ...roleKeys,
  scope: choice(['shared', 'user', 'stateless']).optional(),
  enabled: flag.default(true),
  required: flag.default(false),
  enabled_tools: list(text).optional(),
  disabled_tools: list(text).default([]),
  ask_tools: list(text).default([]),
  ask: choice(['never', 'destructive']).default('never'),
  approver: approver.optional(),
  /** Too low stops slow tools half-way; too high lets a hung call keep its turn. */
  default_timeout_s: seconds(0.1).optional(),
  /** Too low fails a server that downloads itself first; too high keeps callers waiting for a hung one. */
  startup_timeout_s: seconds(0.1).default(30),
  /** Too low loses a server's memory and pays for its start again; too high costs RAM. 0 is never. */
  idle_timeout_s: seconds(0).default(600),
  /** Above `running_per_user`, so that by default one user cannot take every turn. */
  concurrency: count.default(64),
};

export const BACKEND_KEYS = Object.keys(shape);

export const backendEntry = section(shape).superRefine((entry, context) => {
  const refuse = (key: string, message: string) => context.addIssue({ code: 'custom', path: [key], message });
  const given = (...keys: (keyof typeof entry)[]) => keys.filter((key) => entry[key] !== undefined);
  if (entry.url === undefined) {
    if (!entry.command && entry.type !== 'codex')
      refuse('command', 'Is missing. Name the program to start, or give the url of a remote server.');
    for (const key of given('headers', 'transport')) refuse(key, 'Needs url. Add that, or remove this.');
  } else {
    if (!BACKEND_KINDS[entry.type].takesUrl) refuse('url', 'Needs type: mcp.');
    for (const key of given('command', 'cwd'))
      refuse(key, 'Contradicts url: a backend is started here or is remote. Remove one.');
  }
  if (!codexCommandOf(entry)) {
    for (const key of given(...CODEX_KEYS, 'roles', 'lenses'))
      refuse(key, 'Needs type: codex, with Codex as its command.');
  } else if (entry.scope !== undefined && entry.scope !== 'user') {
    refuse('scope', 'Each user has their own Codex. Remove this.');
  }
  if (entry.sandbox === 'none' && entry.escalations === 'ask')
    refuse(
      'escalations',
      'Contradicts sandbox: none, under which Codex needs to ask for nothing. Remove one.',
    );
  if (entry.required && !entry.enabled) refuse('required', 'Contradicts enabled: false. Remove one.');
  const both = entry.disabled_tools.find((name) => entry.enabled_tools?.includes(name));
  if (both !== undefined) refuse('disabled_tools', `${both} is also in enabled_tools. Remove it from one.`);
});

const codexCommandOf = ({
  type,
  command = 'codex',
  args = [],
}: {
  type: string;
  command?: string;
  args?: string[];
}) => (type === 'codex' ? readCodexCommand(command, args) : undefined);

export type BackendEntry = z.infer<typeof backendEntry>;

/** The settings that a process is started from, with their placeholders still in them. */
export type Template = Pick<
  BackendEntry,
  | 'command'
  | 'args'
  | 'env'
  | 'inherit_env'
  | 'cwd'
  | 'url'
  | 'headers'
  | 'transport'
  | keyof typeof codexKeys
>;

export interface BackendConfig {
  name: string;
  /** The type as the file gives it. */
  type: BackendKind;
  /** What it is run as: `type: codex` with another program is a command. */
  kind: BackendKind;
  traits: BackendTraits;
  /** The names in its `${secret:…}`. */
  secretNames: string[];
  /** Those of them that only a workspace's token uses. The backend starts without these. */
  optionalSecretNames: string[];
  /** As written. Null for a remote server, whose URL may hold a secret. */
  command: string | null;
  scope: NonNullable<BackendEntry['scope']>;
  required: boolean;
  enabledTools?: string[];
  disabledTools: string[];
  askTools: string[];
  askDestructive: boolean;
  /** Overrides `approvals.approver`. */
  approver: BackendEntry['approver'];
  defaultTimeoutS: number;
  startupTimeoutS: number;
  idleTimeoutS: number;
  concurrency: number;
  /** Changes exactly when the process must be restarted. */
  fingerprint: string;
  template: Template;
  roles: Record<string, RoleSettings>;
  lenses: Record<string, string>;
  file: ConfigFile;
}

/** What a launch needs to know of the file around its entry. */
export interface ConfigFile {
  path: string;
  dir: string;
  tokenEnv?: string;
}

/** Warnings about the parts of a `type: codex` entry that will not work as they are written. */
export function codexWarnings(entry: BackendEntry): string[] {
  if (entry.type !== 'codex') return [];
  const ignored = codexCommandOf(entry)?.ignored;
  if (!ignored)
    return ['Its command is not Codex, so it runs as type: command. Write that, or name the program codex.'];
  const withPorts = Object.values(entry.workspaces ?? {})
    .flatMap(({ network }) => network)
    .filter((host) => host !== withoutPort(host));
  return [
    ...(ignored.length > 0
      ? [`Codex runs as an app-server, so these options are ignored: ${ignored.join(' ')}.`]
      : []),
    ...withPorts.map(
      (host) =>
        `Codex's sandbox cannot tell ports apart, so ${host} in network opens every port of ${withoutPort(host)}.`,
    ),
  ];
}

export function toBackend(name: string, entry: BackendEntry, file: ConfigFile): BackendConfig {
  const { type, command, env, inherit_env, cwd, url, headers, transport, roles = {}, lenses = {} } = entry;
  const codex = codexCommandOf(entry);
  const kind = type === 'codex' && !codex ? 'command' : type;
  const scope = codex ? 'user' : (entry.scope ?? 'shared');
  const args = codex?.args ?? entry.args ?? [];
  const codex_config = codex && {
    ...(codex.model !== undefined && { model: codex.model }),
    ...entry.codex_config,
  };
  const template: Template = {
    command,
    args,
    env,
    inherit_env,
    cwd,
    url,
    headers,
    transport,
    ...Object.fromEntries(CODEX_KEYS.map((key) => [key, entry[key]])),
    codex_config,
  };
  const secretNames = secretNamesIn(JSON.stringify(template));
  const workspaces = Object.values(entry.workspaces ?? {}).map((each) => ({ ...each, token: undefined }));
  const neededToStart = secretNamesIn(JSON.stringify({ ...template, workspaces }));
  return {
    name,
    type,
    kind,
    traits: BACKEND_KINDS[kind],
    scope,
    template,
    roles,
    lenses,
    file,
    secretNames,
    optionalSecretNames: secretNames.filter((secret) => !neededToStart.includes(secret)),
    command: command ?? (codex ? 'codex' : null),
    required: entry.required,
    enabledTools: entry.enabled_tools,
    disabledTools: entry.disabled_tools,
    askTools: entry.ask_tools,
    askDestructive: entry.ask === 'destructive',
    approver: entry.approver,
    defaultTimeoutS: entry.default_timeout_s ?? (codex ? 600 : 120),
    startupTimeoutS: entry.startup_timeout_s,
    idleTimeoutS: entry.idle_timeout_s,
    concurrency: entry.concurrency,
    fingerprint: sha256(
      canonicalJson([type, scope, template, roles, lenses, entry.startup_timeout_s, file.tokenEnv]),
    ),
  };
}

export function isToolEnabled({ enabledTools, disabledTools }: BackendConfig, tool: string): boolean {
  const covers = (pattern: string) => matchesWildcard(pattern, tool);
  return (enabledTools?.some(covers) ?? true) && !disabledTools.some(covers);
}

export function needsApproval({ askTools, askDestructive, kind, roles }: BackendConfig, tool: Tool): boolean {
  const isAsked = (name: string) => askTools.some((pattern) => matchesWildcard(pattern, name));
  // It puts words into a running turn, so it would get round the approval of whatever started that.
  if (kind === 'codex' && tool.name === 'steer')
    return (
      askDestructive || ['steer', 'chat', ...TASK_ROLES, ...REVIEW_GATES, ...Object.keys(roles)].some(isAsked)
    );
  return isAsked(tool.name) || (askDestructive && isDestructive(tool));
}
