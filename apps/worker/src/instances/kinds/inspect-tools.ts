import type { Backend } from '@toolgate/backends';
import { type BackendConfig, idlePatterns, isToolEnabled } from '@toolgate/config';
import type { Finding } from './kind.js';

/** Starts a backend, counts its tools and stops it. */
export async function inspectTools(backend: Backend, settings: BackendConfig): Promise<Finding> {
  const tools = await backend
    .start()
    .then(() => backend.listTools())
    .finally(() => backend.stop());
  const enabled = tools.filter((tool) => isToolEnabled(settings, tool.name));
  const idle = idlePatterns(
    settings,
    tools.map((tool) => tool.name),
  );
  return {
    tools: enabled,
    detail: `${enabled.length} ${enabled.length === 1 ? 'tool' : 'tools'}`,
    warning: idle.join('\n') || undefined,
  };
}
