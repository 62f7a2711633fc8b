import type { Projects } from './git/projects.js';
import type { CodexOptions } from './options.js';
import type { Scrubber } from './scrub.js';
import type { ThreadStore } from './threads/store.js';
import type { Paths } from './workspaces/paths.js';
import type { WorkingCopies } from './workspaces/working-copies.js';

/** What one user's Codex tools share. */
export interface Parts {
  options: CodexOptions;
  store: ThreadStore;
  paths: Paths;
  projects: Projects;
  copies: WorkingCopies;
  scrubber: Scrubber;
}
