import { ToolgateError } from '../errors.js';
import { matchesWildcard, quote } from '../text/names.js';
import { isReadOnly, type Tool } from './tool.js';

/** Who is calling: a user, through one of their tokens. */
export interface Caller {
  user: {
    id: string;
    name: string;
    admin: boolean;
    /** Their own patterns. Those of their groups count too. */
    allow: string[];
    groups: { name: string; allow: string[] }[];
  };
  /** An empty `allow` leaves the user's patterns as they are. */
  token: { id: string; allow: string[]; readOnly: boolean };
  /** Set at a tool set's URL. Like a token, it can only narrow. */
  set?: { name: string; tools: string[]; maxResultChars: number | null };
}

/** A reason that a user may call a tool. */
export interface Grant {
  pattern: string;
  /** Null for a pattern of their own. */
  group: string | null;
}

/** A user who acts in person, narrowed by no token. Their own id stands in for a token's. */
export function inPerson(user: Caller['user']): Caller {
  return { user, token: { id: user.id, allow: [], readOnly: false } };
}

function split(pattern: string): [backend: string, tool: string] {
  const colon = pattern.indexOf(':');
  return colon < 0 ? [pattern, '*'] : [pattern.slice(0, colon), pattern.slice(colon + 1)];
}

export function checkPattern(pattern: string): void {
  if (pattern === '*' || /^[\w.*-]+:[^\p{Cc}]+$/u.test(pattern)) return;
  const guess = /^[\w.*-]+:?$/.test(pattern) ? `${split(pattern)[0]}:*` : 'files:read_*';
  throw new ToolgateError(
    'bad_request',
    `${quote(pattern)} is not a pattern. Write backend:tool with * as a wildcard, such as '${guess}', or '*' for everything. Quote it, or the shell will expand the *.`,
  );
}

function allAllow({ user, token, set }: Caller, covers: (pattern: string) => boolean): boolean {
  return (
    (user.admin || user.allow.some(covers) || user.groups.some(({ allow }) => allow.some(covers))) &&
    (token.allow.length === 0 || token.allow.some(covers)) &&
    (set?.tools.some(covers) ?? true)
  );
}

export const namesBackend = (pattern: string, backend: string) => matchesWildcard(split(pattern)[0], backend);

export function namesTool(pattern: string, backend: string, toolName: string): boolean {
  const [backends, tools] = split(pattern);
  return matchesWildcard(backends, backend) && matchesWildcard(tools, toolName);
}

/** Whether the caller's patterns mention this backend at all. */
export function mayUseBackend(caller: Caller, backend: string): boolean {
  return allAllow(caller, (pattern) => namesBackend(pattern, backend));
}

/** Whether the caller's patterns cover this name, whatever the tool turns out to be. */
export function mayName(caller: Caller, backend: string, toolName: string): boolean {
  return allAllow(caller, (pattern) => namesTool(pattern, backend, toolName));
}

/** All of a user's patterns, each with where it comes from. */
export function grantsOf({ allow, groups }: Caller['user']): Grant[] {
  return [{ name: null, allow }, ...groups].flatMap((holder) =>
    holder.allow.map((pattern) => ({ pattern, group: holder.name })),
  );
}

export function mayCall(caller: Caller, backend: string, tool: Tool): boolean {
  return mayName(caller, backend, tool.name) && (!caller.token.readOnly || isReadOnly(tool));
}

/** A narrowed token must not read what its user did through a wider one. */
export function isNarrowed({ token, set }: Caller): boolean {
  return token.readOnly || token.allow.length > 0 || set !== undefined;
}
