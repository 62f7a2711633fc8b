export { hostIn, isAddress, isLoopback } from './addresses.js';
export { explainNetworkFailure, wasCutOff } from './failures.js';
export { type Fetch, proxyFor, routeFetchByProxy } from './proxy.js';
export {
  addressesOf,
  fetchAnywhere,
  fetchPublic,
  hasBeenPublic,
  isPrivateHost,
  isPrivateName,
  isPublicAddress,
} from './public-fetch.js';
export { readBounded } from './read-bounded.js';
