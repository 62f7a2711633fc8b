// What the gateway makes of a pattern, so that the page can tick and flag while one types.
import type { BackendChoice } from '../generated/api';

/** Patterns govern these requests as if they were tools. */
const REQUESTS = ['resources/read', 'prompts/get', 'completion/complete'];

function fits(wildcard: string, name: string): boolean {
  const [first = '', ...parts] = wildcard.split('*');
  const last = parts.pop();
  if (last === undefined) return wildcard === name;
  let from = name.startsWith(first) ? first.length : Infinity;
  for (const part of parts)
    from = name.includes(part, from) ? name.indexOf(part, from) + part.length : Infinity;
  return from <= name.length - last.length && name.endsWith(last);
}

/** Without `tool`, whether it names that backend at all. */
export function covers(pattern: string, backend: string, tool?: string): boolean {
  const [, backends = '', tools = '*'] = /^([^:]*)(?::(.*))?$/s.exec(pattern) ?? [];
  return fits(backends, backend) && (tool === undefined || fits(tools, tool));
}

export const matchesNothing = (pattern: string, choices: BackendChoice[]) =>
  !choices.some(({ backend, tools }) =>
    tools
      ? [...tools.map(({ name }) => name), ...REQUESTS].some((name) => covers(pattern, backend, name))
      : covers(pattern, backend),
  );

/** Whether a box stands for exactly this pattern. */
export const hasBox = (pattern: string, choices: BackendChoice[]) =>
  choices.some(
    ({ backend, tools }) =>
      pattern === `${backend}:*` || tools?.some(({ name }) => pattern === `${backend}:${name}`),
  );
