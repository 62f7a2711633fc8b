import { createMcpBackend } from '@toolgate/backends';
import type { HttpLaunch, ProcessLaunch } from '@toolgate/core';
import { inspectTools } from './inspect-tools.js';
import type { Kind } from './kind.js';

export const mcp: Kind<ProcessLaunch | HttpLaunch> = {
  create: createMcpBackend,
  createProbe: createMcpBackend,
  keepsProcess: (launch) => launch.kind === 'stdio',
  inspect: (options, { settings }) => inspectTools(createMcpBackend(options), settings),
};
