export { type ErrorCode, hasCode, messageOf, ToolgateError } from './errors.js';
export { type Escalation, runPageUrl } from './approval.js';
export { canonicalJson, countValues, isRecord, type JsonObject } from './json.js';
export {
  type CodexLaunch,
  FORGES,
  type HttpLaunch,
  type Launch,
  type ProcessLaunch,
  SCRATCH,
  type Workspace,
} from './launch.js';
export type { Logger } from './logger.js';
export { matchesWildcard, nearestNames, printable, quote } from './names.js';
export {
  type Caller,
  checkPattern,
  inPerson,
  isNarrowed,
  mayCall,
  mayName,
  mayUseBackend,
} from './permissions.js';
export {
  joinFiles,
  resultResources,
  resultText,
  splitFiles,
  type StoredResult,
  type ToolResult,
} from './result.js';
export {
  isDestructive,
  isReadOnly,
  isRepeatable,
  READ_METHODS,
  OWN_TIMEOUT,
  SESSION_USE,
  type Tool,
} from './tool.js';
export { newId, randomText, sha256 } from './ids.js';
export {
  hasEnded,
  type Outcome,
  type Run,
  RUN_STATUSES,
  type RunError,
  type RunStatus,
  statusOf,
  ticketUrl,
} from './run.js';
export { endsWithin, OVER, pause, repeat, unlessAborted } from './timing.js';
export { Schema, typeOf } from './schema.js';
export { attach, DIFF_FILE, PATCH_FILE, resolveLinks } from './attachments.js';
export {
  EFFORT_NAME,
  type REPLACEABLE_TOOLS,
  REVIEW_GATES,
  ROLE_MODES,
  type RoleSettings,
  SESSION_TOOLS,
  TASK_ROLES,
} from './codex-roles.js';
export { joinName, splitName } from './tool-names.js';
export type { Span, Tracer } from './tracer.js';
export { batched, groupBy } from './batched.js';
export { writeGathered } from './gather.js';
export { OneAtATime } from './one-at-a-time.js';
