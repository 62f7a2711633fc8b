export { type Actor, type AuditRecord, readAudit, writeAudit } from './audit.js';
export { Authenticator } from './authenticator.js';
export { MinuteCounter, type Tally } from './minute-counter.js';
export { type Ticket, Tickets } from './tickets.js';
export { generateToken } from './token-format.js';
export { type Token, Tokens } from './tokens.js';
export { ADMIN, type User, Users } from './users.js';
export { Cipher } from './cipher.js';
export { Secrets, type SecretSet } from './secrets.js';
