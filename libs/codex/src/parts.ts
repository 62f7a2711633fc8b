import type { CodexOptions } from './options.js';
import type { Scrubber } from './scrub.js';
import type { ThreadStore } from './threads/store.js';
import type { Paths } from './workspaces/paths.js';
import type { Sites } from './workspaces/sites.js';

/** What one user's Codex tools share. */
export interface Parts {
  options: CodexOptions;
  store: ThreadStore;
  paths: Paths;
  sites: Sites;
  scrubber: Scrubber;
}
