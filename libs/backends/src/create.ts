import type { HttpLaunch, ProcessLaunch } from '@toolgate/core';
import type { Backend, BackendOptions } from './backend.js';
import { CommandBackend } from './command/command-backend.js';
import { httpLinks } from './mcp/http-link.js';
import { McpBackend } from './mcp/mcp-backend.js';
import { StdioLink } from './mcp/stdio-link.js';

export function createBackend(options: BackendOptions<ProcessLaunch | HttpLaunch>): Backend {
  const { launch, supervisor, leased } = options;
  switch (launch.kind) {
    case 'command':
      return new CommandBackend({ ...options, launch });
    case 'stdio':
      return new McpBackend(options, () => [new StdioLink(() => supervisor.spawn(launch, leased))]);
    case 'http':
      return new McpBackend(options, () => httpLinks(launch));
  }
}
