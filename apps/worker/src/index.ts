export { inspectBackend } from './instances/inspect.js';
export { startWorker } from './worker.module.js';
