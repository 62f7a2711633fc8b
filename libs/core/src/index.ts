export { type ErrorCode, hasCode, messageOf, ToolgateError } from './errors.js';
export { type Escalation, runPageUrl } from './runs/approval.js';
export { canonicalJson, countValues, isRecord, type JsonObject } from './text/json.js';
export {
  type CodexLaunch,
  FORGES,
  type HttpLaunch,
  type Launch,
  type ProcessLaunch,
  SCRATCH,
  type Workspace,
} from './backends/launch.js';
export type { Logger } from './telemetry/logger.js';
export { matchesWildcard, nearestNames, printable, quote } from './text/names.js';
export {
  type Caller,
  checkPattern,
  inPerson,
  isNarrowed,
  mayCall,
  mayName,
  mayUseBackend,
} from './tools/permissions.js';
export {
  joinFiles,
  resultResources,
  resultText,
  splitFiles,
  type StoredResult,
  type ToolResult,
} from './runs/result.js';
export {
  isDestructive,
  isReadOnly,
  isRepeatable,
  READ_METHODS,
  OWN_TIMEOUT,
  SESSION_USE,
  type Tool,
} from './tools/tool.js';
export { newId, randomText, sha256 } from './text/ids.js';
export {
  hasEnded,
  type Outcome,
  type Run,
  RUN_STATUSES,
  type RunError,
  type RunStatus,
  statusOf,
  ticketUrl,
} from './runs/run.js';
export { endsWithin, OVER, pause, repeat, unlessAborted } from './async/timing.js';
export { Schema, typeOf } from './tools/schema.js';
export { attach, DIFF_FILE, PATCH_FILE, resolveLinks } from './runs/attachments.js';
export {
  EFFORT_NAME,
  type REPLACEABLE_TOOLS,
  REVIEW_GATES,
  ROLE_MODES,
  type RoleSettings,
  SESSION_TOOLS,
  TASK_ROLES,
} from './backends/codex-roles.js';
export { joinName, splitName } from './tools/tool-names.js';
export type { Span, Tracer } from './telemetry/tracer.js';
export { batched, groupBy } from './async/batched.js';
export { writeGathered } from './async/write-gathered.js';
export { OneAtATime } from './async/one-at-a-time.js';
