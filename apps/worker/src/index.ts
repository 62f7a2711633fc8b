export { probeBackend } from './probe.js';
export { startWorker } from './worker.module.js';
