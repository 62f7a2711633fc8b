export { CodexBackend } from './codex-backend.js';
export { inspectCodex } from './inspect.js';
export { exportSession } from './threads/rollouts.js';
export { readUsage } from './usage.js';
export { repairWorkspaces } from './repair.js';
