import type { BackendOptions } from '@toolgate/backends';
import { type CodexLaunch, ToolgateError } from '@toolgate/core';
import { spawnCodex } from './server/start.js';

/** For `doctor`. Rejects if Codex or its sandbox does not work; missing credentials are only a warning. */
export async function inspectCodex(
  options: BackendOptions<CodexLaunch>,
  scratchDir: string,
): Promise<{ detail: string; warning?: string }> {
  const { server, ready } = spawnCodex(options, scratchDir);
  const { version, credentials, sandbox } = await ready.finally(() => server.stop());
  const found = `Codex ${version}; credentials: ${typeof credentials === 'string' ? credentials : 'none'}`;
  if (sandbox.fault) throw new ToolgateError('no_sandbox', `${found}. ${sandbox.fault.message}`);
  const warnings = [
    ...sandbox.warnings,
    typeof credentials === 'string' ? '' : credentials.message,
    options.launch.sandbox
      ? ''
      : 'With sandbox: none, its users can read and change all that the worker can.',
  ];
  return {
    detail: `${found}; sandbox: ${options.launch.sandbox ? 'works' : 'off'}`,
    warning: warnings.filter(Boolean).join(' ') || undefined,
  };
}
