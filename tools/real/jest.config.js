import { endToEnd, tier } from '../../jest.config.js';

export default tier({ ...endToEnd, testMatch: ['<rootDir>/apps/e2e/src/real/**/*.spec.ts'] });
