export { AddedBackends, type Checked } from './added-backends.js';
export { Registry } from './registry/registry.js';
export { toDraft, unanswered } from './registry/offers.js';
export { type TrialOutcome, Trials } from './trials.js';
