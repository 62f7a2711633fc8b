import { realpathSync } from 'node:fs';
import { join } from 'node:path';
import { CodexBackend, inspectCodex, repairWorkspaces } from '@toolgate/codex';
import { commonWorkspaceFolders } from '@toolgate/config';
import { type CodexLaunch, randomText } from '@toolgate/core';
import { warningOf } from '@toolgate/team';
import type { Host, Kind, Owner } from './kind.js';

export const codex: Kind<CodexLaunch> = {
  create(options, host) {
    const { user, cipher, db, fence, metrics, budgets } = host;
    return new CodexBackend({
      ...options,
      user,
      cipher,
      db,
      fence,
      scratchDir: scratchDir(host),
      cacheDir: cacheDir(host),
      budget: { check: () => budgets.check(user.id), warning: () => budgets.of(user.id).then(warningOf) },
      onUsage: (usage) => {
        for (const kind of ['input', 'cached_input', 'output'] as const)
          metrics.tokens.inc({ backend: options.name, user: user.name, kind }, usage[`${kind}_tokens`]);
      },
    });
  },
  keepsProcess: () => true,
  startsWithoutSecrets: true,
  inspect: (options, owner) => inspectCodex(options, scratchDir(owner)),
  repair: (backends, log) => repairWorkspaces(backends.flatMap(commonWorkspaceFolders), log),
};

/** Each instance gets a new one, so that a worker that wakes from a freeze cleans up only its own. */
function scratchDir({ dataDir, user, settings }: Owner): string {
  return join(realpathSync(dataDir), 'codex', user.name, settings.name, randomText(8));
}

/** Holds a user's clones and package caches. It is named by their id, so it never passes to another user of the same name. */
function cacheDir({ dataDir, user, settings }: Host): string {
  return join(realpathSync(dataDir), 'codex-cache', user.id, settings.name);
}
