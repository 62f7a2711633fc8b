import { fileURLToPath } from 'node:url';
import usual, { shared } from '../../jest.config.js';

export default {
  ...shared,
  testTimeout: usual.testTimeout,
  maxWorkers: usual.maxWorkers,
  rootDir: fileURLToPath(new URL('../..', import.meta.url)),
  testMatch: ['<rootDir>/apps/e2e/src/deploy/**/*.spec.ts'],
};
