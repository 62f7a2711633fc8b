export { parseDuration } from './duration.js';
export { bootstrapToken, type Environment, oidcClientSecret, readEnvironment } from './environment.js';
export { keepSecretKey, writeStarterConfig } from './first-files.js';
export { resolveLaunch } from './launch.js';
export { type Config, loadConfig } from './load.js';
export { type BackendConfig, isToolEnabled } from './schema/backend.js';
export { ConfigSource } from './source.js';
