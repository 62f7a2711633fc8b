const shared = {
  rootDir: import.meta.dirname,
  testEnvironment: 'node',
  extensionsToTreatAsEsm: ['.ts'],
  modulePathIgnorePatterns: ['<rootDir>/dist', '<rootDir>/.nx'],
  moduleNameMapper: {
    '^@toolgate/(.+)$': '<rootDir>/libs/$1/src/index.ts',
    '^(\\.{1,2}/.*)\\.js$': '$1',
  },
  transform: {
    '\\.ts$': [
      '@swc/jest',
      {
        jsc: { target: 'es2023', parser: { syntax: 'typescript', decorators: true } },
        module: { type: 'es6' },
      },
    ],
  },
};

/** The tests that drive the built command share one Postgres. */
export const endToEnd = {
  globalSetup: '<rootDir>/tools/shared-postgres.js',
  globalTeardown: '<rootDir>/tools/shared-postgres-stop.js',
};

export const tier = (settings) => ({
  ...shared,
  // This is a ceiling for a test that hangs, and no measure of speed.
  testTimeout: 120_000,
  maxWorkers: 2,
  workerGracefulExitTimeout: 5000,
  ...settings,
});

const BESIDE_SOURCE = '<rootDir>/{libs/*,apps/api,apps/worker,apps/cli}/src/**';

export default tier({
  projects: [
    { displayName: 'unit', testMatch: [`${BESIDE_SOURCE}/*.spec.ts`, '!**/*.integration.spec.ts'] },
    { displayName: 'integration', testMatch: [`${BESIDE_SOURCE}/*.integration.spec.ts`] },
    {
      displayName: 'e2e',
      testMatch: ['<rootDir>/apps/e2e/src/**/*.spec.ts', '!**/src/{deploy,real}/**'],
      ...endToEnd,
    },
  ].map((project) => ({ ...shared, ...project })),
});
