import { basename } from 'node:path';
import { isRecord, type JsonObject, SCRATCH } from '@toolgate/core';
import { z } from 'zod';
import { Literal } from '../formats/document.js';
import { choice, list, text } from './values.js';
import { workspace } from './workspace.js';

/** The gateway sets these for each thread. Another value would weaken the sandbox, or be silently ignored. */
const GATEWAYS_KEYS =
  /^(sandbox_\w+|(default_)?permissions|approval_policy|approvals_reviewer|projects|profiles?|shell_environment_policy|cli_auth_credentials_store)$/;

/** Numbers and booleans keep their types, and `a.b: 1` means what it does in TOML. */
function toPlain(value: unknown, splitKeys = false): unknown {
  if (value instanceof Literal) return value.value;
  if (Array.isArray(value)) return value.map((item) => toPlain(item));
  if (!isRecord(value)) return value;
  const plain = Object.create(null) as JsonObject;
  for (const [key, item] of Object.entries(value).filter(([, each]) => each !== null)) {
    const path = splitKeys ? key.split('.') : [key];
    const last = path.pop() ?? '';
    const parent = path.reduce(
      (table, step) =>
        isRecord(table[step]) ? table[step] : (table[step] = Object.create(null) as JsonObject),
      plain,
    );
    const converted = toPlain(item);
    parent[last] =
      isRecord(parent[last]) && isRecord(converted) ? Object.assign(parent[last], converted) : converted;
  }
  return plain;
}

export const codexKeys = {
  workspaces: z
    .record(z.string().regex(new RegExp(`^(?!${SCRATCH}$)\\w[\\w.-]{0,63}$`)), workspace, {
      error: (issue) =>
        issue.code === 'invalid_key'
          ? `A name has letters, digits and _ . -, and ${SCRATCH} is taken.`
          : 'Must be a mapping, such as { shop: /srv/shop }.',
    })
    .optional(),
  codex_config: z
    .preprocess(
      (value) => toPlain(value, true),
      z.record(
        z.string().refine((key) => !GATEWAYS_KEYS.test(key)),
        z.unknown(),
        {
          error: (issue) =>
            issue.code === 'invalid_key'
              ? 'The gateway sets this. Use its own keys sandbox, sandbox_read, escalations and workspaces.'
              : 'Must be a mapping.',
        },
      ),
    )
    .optional(),
  sandbox_read: list(text).optional(),
  escalations: choice(['decline', 'ask']).optional(),
};

export const CODEX_KEYS = Object.keys(codexKeys) as (keyof typeof codexKeys)[];

export interface CodexCommand {
  /** What goes before `app-server`. */
  args: string[];
  model?: string;
  ignored: string[];
}

/** Reads FreeMyGPT's `codex exec …`. Undefined if the program is not Codex. */
export function readCodexCommand(command: string, args: string[]): CodexCommand | undefined {
  const launcher =
    args.findIndex((arg) => /^@openai\/codex(@|$)/.test(arg) || basename(arg) === 'codex.js') + 1;
  if (launcher === 0 && !/^codex($|\.js$|-(x86_64|aarch64))/.test(basename(command))) return undefined;
  const found: CodexCommand = { args: args.slice(0, launcher), ignored: [] };
  for (let at = launcher; at < args.length; at++) {
    const [option = '', inline] = (args[at] ?? '').split(/=(.*)/s);
    if (option === '-m' || option === '--model') found.model = inline ?? args[++at];
    else if (option === '-c' || option === '--config') {
      const setting = inline ?? args[++at] ?? '';
      if (GATEWAYS_KEYS.test(setting.split(/[.=]/)[0]?.trim() ?? '')) found.ignored.push(option);
      else found.args.push('-c', setting);
    } else if (option.startsWith('-')) found.ignored.push(option);
  }
  return found;
}
