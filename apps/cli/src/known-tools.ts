// What a command can tell from the config and the stored lists of tools, since no worker need be running.
import { existsSync } from 'node:fs';
import type { FixedCall } from '@toolgate/access';
import { type BackendConfig, isToolEnabled, loadConfig } from '@toolgate/config';
import {
  type Caller,
  mayName,
  mayUseBackend,
  nearestNames,
  quote,
  READ_METHODS,
  ToolgateError,
} from '@toolgate/core';
import { publishedTools, withFullSchema } from '@toolgate/catalog';
import { checkFixedArguments } from '@toolgate/runs';
import type { AdminSession } from './connect.js';
import { terminalSafe } from './output.js';

export function backendsOf({
  environment: { configPath },
}: AdminSession): ReadonlyMap<string, BackendConfig> | undefined {
  return existsSync(configPath)
    ? loadConfig(configPath, { starts: () => false, announces: false }).backends
    : undefined;
}

export function backendNamed(backends: ReadonlyMap<string, BackendConfig>, name: string): BackendConfig {
  const backend = backends.get(name);
  if (backend) return backend;
  const nearest = nearestNames(name, [...backends.keys()]).join(', ');
  throw new ToolgateError('unknown_backend', `There is no backend ${quote(name)}. Nearest: ${nearest}.`);
}

export async function checkCall(session: AdminSession, call: FixedCall): Promise<void> {
  const backends = backendsOf(session);
  if (!backends) return;
  const backend = backendNamed(backends, call.backend);
  const tools = await publishedTools(session.db, backend);
  const tool = tools?.find(({ name }) => name === call.tool);
  if (!isToolEnabled(backend, call.tool) || (tools && !tool))
    throw new ToolgateError(
      'unknown_tool',
      `${backend.name} has no tool ${quote(call.tool)}. /${backend.name}/tools lists them.`,
    );
  if (tool) checkFixedArguments(backend, withFullSchema(backend, tool), call.arguments);
}

/** Warns of each pattern that allows nothing, within what `user` may call. It may be meant for a backend that is yet to come. */
export async function warnOfIdlePatterns(
  session: AdminSession,
  user: Caller['user'],
  patterns: string[],
): Promise<void> {
  if (patterns.length === 0) return;
  // A broken config is no reason to fail a command that has done its work.
  const backends = await Promise.resolve(session)
    .then(backendsOf)
    .catch(() => undefined);
  if (!backends) return;
  for (const pattern of patterns) {
    const caller = { user, token: { id: '', allow: [pattern], readOnly: false } };
    const usable = [...backends.values()].filter(({ name }) => mayUseBackend(caller, name));
    const offered = await Promise.all(
      usable.map(async (backend) => {
        const tools = (await publishedTools(session.db, backend))?.map(({ name }) => name);
        return !tools || [...tools, ...READ_METHODS].some((tool) => mayName(caller, backend.name, tool));
      }),
    );
    if (offered.includes(true)) continue;
    console.error(
      terminalSafe(
        `Warning: ${quote(pattern)} matches no tool that ${user.name} may call. The backends are: ${[...backends.keys()].join(', ')}.`,
      ),
    );
  }
}
