import { tier } from '../../jest.config.js';

export default tier({ testMatch: ['<rootDir>/apps/e2e/src/deploy/**/*.spec.ts'] });
