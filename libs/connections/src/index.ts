export { Account } from './account.js';
export { AccountStore } from './account-store.js';
export { attemptIdIn, Attempts } from './attempts.js';
export { Connections, ownerOf } from './connections.js';
export { pinIssuer } from './issuer-pins.js';
export { clientDocument } from './oauth/client.js';
export { Refresher } from './refresher.js';
export { advanceAttempt } from './steps.js';
