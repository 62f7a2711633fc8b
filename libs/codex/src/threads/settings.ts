import type { CodexLaunch } from '@toolgate/core';
import { type Installation, sandboxConfig, type Site } from '../sandbox/profile.js';
import type { v2 } from '../server/protocol.js';

export interface ModelChoices {
  model?: string;
  reasoning_effort?: string;
  verbosity?: string;
  web_search?: string | boolean;
}

export type ThreadSettings = Pick<
  v2.ThreadStartParams,
  'cwd' | 'model' | 'approvalPolicy' | 'sandbox' | 'config'
>;

/** Codex forgets these, so the same must be sent on start, resume and fork. */
export function threadSettings(
  launch: CodexLaunch,
  installation: Installation,
  site: Site,
  choices: ModelChoices,
): ThreadSettings {
  const { web_search: search } = choices;
  const config = {
    model_reasoning_effort: choices.reasoning_effort,
    model_verbosity: choices.verbosity,
    web_search: typeof search === 'boolean' ? (search ? 'live' : 'disabled') : search,
    ...sandboxConfig(launch, installation, site),
  };
  // A message that was asked to change nothing may not ask for more either.
  const approvalPolicy = launch.mayEscalate && site.writable ? 'on-request' : 'never';
  const settings = { cwd: site.cwd, model: choices.model, approvalPolicy, config } as const;
  // `sandbox` silently replaces a permission profile, so the two are never sent together.
  return launch.sandbox ? settings : { ...settings, sandbox: 'danger-full-access' };
}
