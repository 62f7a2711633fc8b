import { choice, headerMap, seconds, section, text } from './values.js';

/** Admins may always approve. `owner` lets the user whose call it is do so too. */
export const approver = choice(['owner', 'admin']);

export const approvals = section({
  approver: approver.default('owner'),
  /** Too low and nobody reaches their phone in time; too high and a call runs long after it made sense. */
  expires_s: seconds(1).default(3600),
  webhook: section({
    url: text,
    format: choice(['json', 'ntfy']).default('json'),
    headers: headerMap.default({}),
  }).optional(),
}).transform(({ expires_s, ...rest }) => ({ ...rest, expiresS: expires_s }));
