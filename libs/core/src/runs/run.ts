import { type ErrorCode, type ErrorHints, messageOf, ToolgateError } from '../errors.js';
import type { StoredResult, ToolResult } from './result.js';

export const RUN_STATUSES = [
  'awaiting_approval',
  'queued',
  'running',
  'succeeded',
  'failed',
  'timed_out',
  'cancelled',
  'lost',
  'denied',
] as const;
export type RunStatus = (typeof RUN_STATUSES)[number];

export interface RunError extends ErrorHints {
  code: ErrorCode;
  message: string;
}

/** A backend's failure, in the form in which it is stored. */
export function toRunError(reason: unknown): RunError {
  if (!(reason instanceof ToolgateError)) return { code: 'backend_failed', message: messageOf(reason) };
  const { code, message, retryAfterS, connectUrl } = reason;
  return { code, message, retryAfterS, connectUrl };
}

export const fromRunError = ({ code, message, ...hints }: RunError) =>
  new ToolgateError(code, message, hints);

/** How a run ends: with the tool's answer, which may be its own error, or with the reason that there is none. */
export type Outcome = { result: ToolResult } | { error: RunError };

export interface Run {
  id: string;
  tokenId: string | null;
  backend: string;
  /** Null when the run only asks the backend for its tools. */
  tool: string | null;
  status: RunStatus;
  result: StoredResult | null;
  error: RunError | null;
  sessionId: string | null;
  /** The number of its reply in the session's transcript. */
  messageId: number | null;
  hasEvents: boolean;
  createdAt: Date;
  startedAt: Date | null;
  endedAt: Date | null;
}

export function hasEnded(run: { status: RunStatus }): boolean {
  return !['awaiting_approval', 'queued', 'running'].includes(run.status);
}

export function statusOf(outcome: Outcome): RunStatus {
  if ('result' in outcome) return outcome.result.isError ? 'failed' : 'succeeded';
  const { code } = outcome.error;
  if (code === 'denied' || code === 'approval_expired') return 'denied';
  return code === 'timed_out' || code === 'cancelled' || code === 'lost' ? code : 'failed';
}

/** Where whoever holds the ticket reads its run. */
export const ticketUrl = (publicUrl: string, ticket: string) => `${publicUrl}/-/r/${ticket}`;
