import { endToEnd, tier } from '../../jest.config.js';

// One file at a time, because the conformance suite gives some answers only half a second.
export default tier({ ...endToEnd, maxWorkers: 1, testMatch: ['<rootDir>/apps/e2e/src/real/**/*.spec.ts'] });
