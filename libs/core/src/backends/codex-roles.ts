// What the config and the Codex backend must agree on about roles.
import type { JsonObject } from '../text/json.js';

/** Codex's tools that are not roles. No role may take one of these names. */
export const SESSION_TOOLS = [
  'chat',
  'list_sessions',
  'steer',
  'interrupt',
  'fork',
  'compact',
  'archive',
  'unarchive',
  'diff',
  'apply',
  'discard',
  'saved',
] as const;

/** Codex's further session tools. A config may have a role of the same name, which then takes the tool's place. */
export const REPLACEABLE_TOOLS = ['update', 'publish'] as const;

export const TASK_ROLES = [
  'research',
  'brainstorm',
  'plan',
  'build',
  'validate',
  'sync_docs',
  'reverse_engineer',
  'implement_plan',
] as const;
export const REVIEW_GATES = ['review_plan', 'review_code', 'review_docs', 'review'] as const;

/** `throwaway` may write, in a copy that is then dropped. `scratch` edits the user's private workspace. */
export const ROLE_MODES = ['read_only', 'edit', 'throwaway', 'scratch'] as const;
/** Which reasoning efforts exist depends on the model, so only Codex's catalogue can tell. */
export const EFFORT_NAME = /^[a-z_]{1,20}$/;

/** What an admin may say about a role. */
export interface RoleSettings {
  kind?: 'task' | 'review';
  description?: string;
  prompt?: string;
  /** Added to the prompt, so that the built-in one can go on improving. */
  extraPrompt?: string;
  mode?: (typeof ROLE_MODES)[number];
  effort?: string;
  model?: string;
  timeoutS?: number;
  maxRounds?: number;
  /** An object's schema. Its properties join the ones that every task answers with. */
  outputSchema?: JsonObject;
}
