export { CodexBackend } from './codex-backend.js';
export { inspectCodex } from './inspect.js';
export { exportSession } from './threads/rollouts.js';
export { repairWorkspaces } from './repair.js';
