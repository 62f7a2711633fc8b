export type { Backend } from './backend.js';
export { createBackend } from './create.js';
export { Supervisor } from './process/supervisor.js';
