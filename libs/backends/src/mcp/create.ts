import type { HttpLaunch, ProcessLaunch } from '@toolgate/core';
import type { Backend, BackendOptions } from '../backend.js';
import { launcherFor } from '../process/launcher.js';
import { httpLinks } from './http-link.js';
import { McpBackend } from './mcp-backend.js';
import { StdioLink } from './stdio-link.js';

export function createMcpBackend(options: BackendOptions<ProcessLaunch | HttpLaunch>): Backend {
  const { launch, supervisor, leased, authorize } = options;
  if (launch.kind === 'http') return new McpBackend(options, () => httpLinks(launch, authorize));
  const launcher = launcherFor({ ...options, launch });
  const link = () => new StdioLink(launcher, (program) => supervisor.spawn(program, leased));
  return new McpBackend(options, () => [link()], launcher);
}
