export { BackOff } from './back-off.js';
export type { Backend, BackendOptions, CallOptions, Gateway } from './backend.js';
export type { Child } from './process/child.js';
export { readJsonLines } from './process/json-lines.js';
export { runToEnd } from './process/run-to-end.js';
export { boundsWarnings } from './sandboxed/warnings.js';
export { CommandBackend } from './command/command-backend.js';
export { createMcpBackend } from './mcp/create.js';
export { Supervisor } from './process/supervisor.js';
