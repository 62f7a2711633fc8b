import type { HttpLaunch, ProcessLaunch } from '@toolgate/core';
import type { Backend, BackendOptions } from '../backend.js';
import { httpLinks } from './http-link.js';
import { McpBackend } from './mcp-backend.js';
import { StdioLink } from './stdio-link.js';

export function createMcpBackend(options: BackendOptions<ProcessLaunch | HttpLaunch>): Backend {
  const { launch, supervisor, leased } = options;
  return new McpBackend(options, () =>
    launch.kind === 'http' ? httpLinks(launch) : [new StdioLink(() => supervisor.spawn(launch, leased))],
  );
}
