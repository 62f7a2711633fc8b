// Reads what a server's README, or another client's settings, give as its configuration.
import { isRecord, type JsonObject, ToolgateError, without } from '@toolgate/core';
import { asBackendName, translate } from '../formats/clients.js';
import { Literal, Unreadable } from '../formats/document.js';
import { readDocument } from '../formats/read.js';
import { BACKEND_KEYS } from '../schema/backend.js';
import { ADDABLE_KEYS } from './rules.js';
import { asSecretName, type Draft, liftSecrets } from './secrets.js';

/** `notes` say what was left out or changed. */
export type Pasted = Draft & { notes: string[] };

const isEntry = (value: unknown) =>
  isRecord(value) && ['command', 'url', 'serverUrl', 'httpUrl'].some((key) => key in value);

export function readPasted(text: string): Pasted[] {
  const servers = sectionsOf(parse(text)).flatMap((section) => {
    const { value, warnings } = translate(section, BACKEND_KEYS);
    const backends = isRecord(value) && isRecord(value.backends) ? value.backends : {};
    return Object.entries(backends).flatMap(([name, entry]) => {
      const ignored = warnings.flatMap(({ path }) =>
        path[1] === name && path.length > 2 ? String(path[2]) : [],
      );
      return isEntry(entry) ? toDraft(name, plain(entry) as JsonObject, ignored) : [];
    });
  });
  if (servers.length > 0) return servers;
  throw new ToolgateError(
    'bad_request',
    'This names no server. Paste JSON such as {"mcpServers": {"NAME": {"command": "npx", "args": ["-y", "PACKAGE"]}}}.',
  );
}

function parse(pasted: string): unknown {
  const text = pasted
    .replace(/^\s*```\w*\s*$/gm, '')
    .replaceAll('\u00a0', ' ')
    .trim();
  try {
    // People often copy from the middle of a file, without the braces around it.
    return readDocument('', text.startsWith('"') ? `{${text}}` : text).value;
  } catch (error) {
    const { offset, message } =
      error instanceof Unreadable ? error : new Unreadable(0, 'This cannot be read.');
    throw new ToolgateError('bad_request', `Line ${text.slice(0, offset).split('\n').length}: ${message}`);
  }
}

/** The parts that each have the shape of a client's file. Claude Code keeps one for each of its projects. */
function sectionsOf(value: unknown): unknown[] {
  if (!isRecord(value)) return [];
  if (isEntry(value)) {
    const name = typeof value.name === 'string' ? value.name : 'server';
    return [{ mcpServers: { [name]: without(value, (key) => key === 'name') } }];
  }
  if (Object.values(value).some(isEntry)) return [{ mcpServers: value }];
  return [value, ...(isRecord(value.projects) ? Object.values(value.projects) : [])];
}

/** As plain JSON, with each client's way to name a variable or to ask for a value as `${NAME}`. */
function plain(value: unknown): unknown {
  if (value instanceof Literal) return value.text;
  if (Array.isArray(value)) return value.map(plain);
  if (isRecord(value))
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, plain(item)]));
  if (typeof value !== 'string') return value;
  return value
    .replace(/\$?\{(?:input|env):([\w.-]+)\}/g, (_, name: string) => `\${${asSecretName(name)}}`)
    .replace(/(?<=^|\s)\$([A-Z_][A-Z\d_]*)$/, (_, name: string) => `\${${name}}`);
}

function toDraft(name: string, given: JsonObject, ignored: string[]): Pasted {
  const isKept = (key: string) => ADDABLE_KEYS.includes(key);
  const entry = without(given, (key) => !isKept(key) || given[key] === undefined || given[key] === null);
  const dropped = [...ignored, ...Object.keys(given).filter((key) => !isKept(key) && key !== 'type')];
  const notes =
    dropped.length > 0 ? [`These are left out, since they cannot be used here: ${dropped.join(', ')}.`] : [];

  // Both were written for the machine that the client ran on.
  if (entry.command === 'cmd' && Array.isArray(entry.args) && entry.args[0] === '/c')
    Object.assign(entry, { command: entry.args[1] as unknown, args: entry.args.slice(2) });
  if (typeof entry.command === 'string')
    entry.command = entry.command.replace(/^.*[/\\](npx|uvx)(\.cmd|\.exe)?$/, '$1');
  if (entry.command === 'docker')
    notes.push('Docker cannot run in a sandbox. Use its npx, uvx or remote form, if it has one.');
  return { ...liftSecrets({ name: asBackendName(name), entry, secrets: {} }), notes };
}
