// Jest's global teardown, for shared-postgres.js.
export default () => globalThis.stopSharedPostgres();
