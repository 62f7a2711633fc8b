export { parseDuration } from './duration.js';
export { bootstrapToken, type Environment, oidcClientSecret, readEnvironment } from './environment.js';
export { writeStarterConfig } from './starter.js';
export { KeyFile } from './key-file.js';
export { resolveLaunch } from './launch.js';
export { type Config, loadConfig } from './load.js';
export { type BackendConfig, isToolEnabled, needsApproval } from './schema/backend.js';
export { ConfigSource } from './source.js';
export type { Webhook } from './webhook.js';
