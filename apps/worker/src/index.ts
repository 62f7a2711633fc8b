export { probeBackend } from './instances/probe.js';
export { startWorker } from './worker.module.js';
