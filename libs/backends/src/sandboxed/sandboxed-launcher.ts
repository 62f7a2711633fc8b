import {
  type Confinement,
  hasCode,
  messageOf,
  type ProcessLaunch,
  ToolgateError,
  without,
} from '@toolgate/core';
import type { Blocked } from '@toolgate/sandbox';
import type { BackendOptions } from '../backend.js';
import { checkCommand } from '../failure.js';
import type { Program } from '../process/child.js';
import { Advice } from './advice.js';
import { downloadFor } from './packages.js';
import { backendView } from './view.js';

/** Where packages come from. They can hold a password, and a server that has been downloaded needs none of them. */
const FOR_DOWNLOADS = /^(npm_config_|UV_|PIP_INDEX_URL$)/i;

/** Starts a backend in its sandbox, or not at all. */
export class SandboxedLauncher {
  private readonly advice: Advice;

  constructor(
    private readonly options: BackendOptions<ProcessLaunch>,
    private readonly confinement: Confinement,
  ) {
    this.advice = new Advice(options.name, (blocked) => {
      options.log.warn({ host: blocked.host, reason: blocked.message }, 'connection blocked');
      options.onBlocked?.(blocked);
    });
  }

  async program(): Promise<Program> {
    const { options, confinement } = this;
    const { name, launch, supervisor } = options;
    await supervisor.sandbox.bubblewrap().catch((error: unknown) => {
      if (!hasCode(error, 'no_sandbox')) throw error;
      throw new ToolgateError(
        'no_sandbox',
        `The backend ${name} was not started, because its sandbox cannot be made here. ${messageOf(error)}`,
      );
    });
    checkCommand(options);
    const { env: toolchains, cwd, ...view } = backendView(options, confinement);
    const reporting = {
      list: `sandbox.network of the backend ${name}`,
      onBlocked: (blocked: Blocked) => this.advice.note(blocked),
    };
    const found = await downloadFor(options, confinement, reporting);
    const own = found
      ? { ...without(launch.env, (key) => FOR_DOWNLOADS.test(key)), ...found.env }
      : launch.env;
    const { command, args } = found ?? launch;
    const confined = await supervisor.sandbox.confine(
      { command, args, env: { ...toolchains, ...own }, cwd: cwd ?? confinement.userDir },
      { ...view, ...reporting, read: [...view.read, ...(found?.read ?? [])], network: confinement.network },
    );
    return { ...confined, secrets: launch.secrets };
  }

  adviceOn(failure: string, since: number, isFatal = false): string | undefined {
    return this.advice.on(failure, since, { isFiltered: this.confinement.network !== 'any', isFatal });
  }
}
