export { Metrics } from './metrics.js';
export { checkReadiness } from './readiness.js';
export { type InstanceState, type Report, Reports } from './report-queries.js';
export { readActivity, readUsage } from './usage-queries.js';
