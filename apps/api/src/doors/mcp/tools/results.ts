import type { CallToolResult } from '@modelcontextprotocol/server';
import {
  type Caller,
  hasEnded,
  joinFiles,
  resolveLinks,
  type Run,
  type RunError,
  runPageUrl,
  splitFiles,
  type StoredResult,
  ticketUrl,
  type ToolResult,
} from '@toolgate/core';
import { cappedPage } from '../../../http/answers/result-pages.js';
import { inBothForms } from './own-results.js';
import { sanitizeResult } from '../protocol/sanitize.js';
import type { McpRequestContext } from '../request-context.js';
import { withOwnLinks } from '../content/resource-owners.js';

export const textResult = (text: string, isError = false) => ({
  content: [{ type: 'text' as const, text }],
  isError,
});

/** A model reads the text, and a program the `_meta`. */
export function errorResult({ code, message, connectUrl, retryAfterS }: RunError) {
  const text = connectUrl === undefined ? message : `${message}\ncode: ${code}\nconnect_url: ${connectUrl}`;
  return {
    ...textResult(text, true),
    _meta: {
      'toolgate/code': code,
      'toolgate/connect_url': connectUrl,
      'toolgate/retry_after_s': retryAfterS,
    },
  };
}

export interface ResultForm {
  hasOutputSchema?: boolean;
  /** Which page to give, if the result is longer than its tool set allows. */
  page?: number;
}

/**
 * A run as a tool's result. A client refuses a success that does not fit the tool's output schema, so for
 * such a tool "still running" has to be an error.
 */
export async function toolResult(
  incoming: McpRequestContext,
  run: Run,
  { hasOutputSchema = false, page }: ResultForm = {},
): Promise<CallToolResult> {
  const { services, compact, caller, isModern } = incoming;
  const own = { 'toolgate/run_id': run.id, 'toolgate/status': run.status };
  if (!hasEnded(run)) {
    const how = compact
      ? 'Use call_read_only_tool, or call_tool, with the name get_run and'
      : 'Call get_run with';
    const session = run.sessionId === null ? '' : ` Its session_id is ${run.sessionId}.`;
    const state =
      run.status === 'awaiting_approval'
        ? `This call has not run yet: a person must approve it first. Tell the user to open ${runPageUrl(services.options.publicUrl, run.id)} for that.`
        : 'The call is still running; nothing has failed.';
    const text = `${state} ${how} run_id ${run.id} to wait for its result, and do not make the call again.${session}`;
    return { ...textResult(text, hasOutputSchema), _meta: own };
  }
  if (!run.result) {
    const { _meta, ...failure } = errorResult(run.error ?? { code: 'internal', message: run.status });
    return { ...sanitizeResult(inBothForms(failure, run.sessionId), isModern), _meta: { ..._meta, ...own } };
  }
  const whole = joinFiles(run.result, await services.runs.fileBytes(run));
  const isOwn =
    services.options.context.config.current.backends.get(run.backend)?.traits.hasOwnTools === true ||
    run.sessionId !== null;
  const fileUrl = (index: number) =>
    `${ticketUrl(services.options.publicUrl, services.tickets.issue(run.id, caller.token.id))}/files/${index}`;
  const shown = isOwn
    ? inBothForms(withLinks(whole, run.id, run.result, fileUrl), run.sessionId)
    : { ...whole, content: await withOwnLinks(incoming, run.backend, whole.content) };
  // The text of the gateway's own result says all that its structured part does.
  const paged =
    caller.set && onePage(caller, run, isOwn ? { ...shown, structuredContent: undefined } : shown, page);
  const result = sanitizeResult(paged ?? shown, isModern);
  return { ...result, _meta: { ...result._meta, ...own } };
}

/** It gives nothing for a result within its tool set's cap. Pictures and other files come whole with the first page. */
function onePage(
  caller: Caller,
  run: Run,
  result: ToolResult,
  wanted: number | undefined,
): ToolResult | undefined {
  const stored = splitFiles(result).result;
  const page = cappedPage(caller, stored, wanted);
  if (!page) return undefined;
  const { text, number, count } = page;
  const files = result.content.filter(
    (_, at) => number === 1 && stored.files.some(({ index }) => index === at),
  );
  const note = [
    `This was page ${number} of ${count}.`,
    number < count && `For the next, call get_run with run_id ${run.id} and page ${number + 1}.`,
    run.sessionId !== null && `The session_id is ${run.sessionId}.`,
  ];
  return {
    content: [{ type: 'text', text }, { type: 'text', text: note.filter(Boolean).join(' ') }, ...files],
    isError: result.isError,
    _meta: { ...result._meta, 'toolgate/page': number, 'toolgate/pages': count },
  };
}

/** A prompt or a log would fill the model's context, so what the result links to is left behind its link. Its other files get links too. */
function withLinks(
  whole: ToolResult,
  runId: string,
  stored: StoredResult,
  fileUrl: (index: number) => string,
): ToolResult {
  const { structured, linked } = resolveLinks(stored, runId, fileUrl);
  const isLinked = (at: number) => linked.some(({ index }) => index === at);
  const others = stored.files.flatMap(({ name, index }) =>
    name === undefined || isLinked(index) ? [] : [{ label: name, url: fileUrl(index) }],
  );
  const content = whole.content.filter((_, at) => !isLinked(at));
  const text = [...linked, ...others].map(({ label, url }) => `${label}: ${url}`).join('\n');
  return {
    ...whole,
    content: text === '' ? content : [...content, { type: 'text', text }],
    structuredContent: structured,
  };
}
