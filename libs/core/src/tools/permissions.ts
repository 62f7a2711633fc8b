import { ToolgateError } from '../errors.js';
import { matchesWildcard, quote } from '../text/names.js';
import { isReadOnly, type Tool } from './tool.js';

/** Who is calling: a user, through one of their tokens. */
export interface Caller {
  user: { id: string; name: string; admin: boolean; allow: string[] };
  /** An empty `allow` leaves the user's patterns as they are. */
  token: { id: string; allow: string[]; readOnly: boolean };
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

function bothAllow({ user, token }: Caller, covers: (pattern: string) => boolean): boolean {
  return (user.admin || user.allow.some(covers)) && (token.allow.length === 0 || token.allow.some(covers));
}

/** Whether the caller's patterns mention this backend at all. */
export function mayUseBackend(caller: Caller, backend: string): boolean {
  return bothAllow(caller, (pattern) => matchesWildcard(split(pattern)[0], backend));
}

/** Whether the caller's patterns cover this name, whatever the tool turns out to be. */
export function mayName(caller: Caller, backend: string, toolName: string): boolean {
  return bothAllow(caller, (pattern) => {
    const [backends, tools] = split(pattern);
    return matchesWildcard(backends, backend) && matchesWildcard(tools, toolName);
  });
}

export function mayCall(caller: Caller, backend: string, tool: Tool): boolean {
  return mayName(caller, backend, tool.name) && (!caller.token.readOnly || isReadOnly(tool));
}

/** A narrowed token must not read what its user did through a wider one. */
export function isNarrowed({ token }: Caller): boolean {
  return token.readOnly || token.allow.length > 0;
}
