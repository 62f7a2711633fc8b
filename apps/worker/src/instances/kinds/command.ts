import { CommandBackend } from '@toolgate/backends';
import type { ProcessLaunch } from '@toolgate/core';
import { inspectTools } from './inspect-tools.js';
import type { Kind } from './kind.js';

export const command: Kind<ProcessLaunch> = {
  create: (options) => new CommandBackend(options),
  createProbe: (options) => new CommandBackend(options),
  keepsProcess: () => false,
  inspect: (options, { settings }) => inspectTools(new CommandBackend(options), settings),
};
