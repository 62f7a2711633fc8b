export { findBubblewrap, MEND_FOR_PROC, mendForNamespaces } from './bubblewrap.js';
export type { View } from './files/mounts.js';
export { findOnPath, follow, isWithin, realPathOf, SYSTEM } from './files/paths.js';
export { findCommand, findProgramFiles } from './files/program-files.js';
export { findToolchains, type Toolchains } from './files/toolchains.js';
export type { Blocked } from './network/blocked.js';
export { PROXY_VARIABLES, type Reporting } from './network/filtered-network.js';
export { type Confine, confineOffline } from './offline.js';
export { type Channels, Sandbox } from './sandbox.js';
