import type { CallToolResult } from '@modelcontextprotocol/server';
import { hasEnded, joinFiles, resolveLinks, type Run, runPageUrl, ticketUrl } from '@toolgate/core';
import { sanitizeResult } from '../protocol/sanitize.js';
import type { McpRequestContext } from '../request-context.js';

export const textResult = (text: string, isError = false): CallToolResult => ({
  content: [{ type: 'text', text }],
  isError,
});

/**
 * A run as a tool's result. A client refuses a success that does not fit the tool's output schema, so for
 * such a tool "still running" has to be an error.
 */
export async function toolResult(
  { services, compact, caller, isModern }: McpRequestContext,
  run: Run,
  hasOutputSchema = false,
): Promise<CallToolResult> {
  const own = { 'toolgate/run_id': run.id, 'toolgate/status': run.status };
  if (!hasEnded(run)) {
    const how = compact ? 'Use call_tool with the name get_run and' : 'Call get_run with';
    const session = run.sessionId === null ? '' : ` Its session_id is ${run.sessionId}.`;
    const state =
      run.status === 'awaiting_approval'
        ? `This call has not run yet: a person must approve it first. Tell the user to open ${runPageUrl(services.options.publicUrl, run.id)} for that.`
        : 'The call is still running; nothing has failed.';
    const text = `${state} ${how} run_id ${run.id} to wait for its result, and do not make the call again.${session}`;
    return { ...textResult(text, hasOutputSchema), _meta: own };
  }
  // Many clients show the model only the text, and it needs this id to go on, above all after a failure.
  const session = run.sessionId === null ? [] : textResult(`session_id: ${run.sessionId}`).content;
  if (!run.result)
    return {
      content: [...textResult(run.error?.message ?? run.status).content, ...session],
      isError: true,
      _meta: own,
    };
  const whole = joinFiles(run.result, await services.runs.fileBytes(run));
  // A prompt or a log would fill the model's context, so what the result links to is left behind its link.
  const fileUrl = (index: number) =>
    `${ticketUrl(services.options.publicUrl, services.tickets.issue(run.id, caller.token.id))}/files/${index}`;
  const { structured, linked } = resolveLinks(run.result, run.id, fileUrl);
  const content = whole.content.filter((_, at) => !linked.some(({ index }) => index === at));
  if (linked.length > 0)
    content.push({ type: 'text', text: linked.map(({ label, url }) => `${label}: ${url}`).join('\n') });
  const result = sanitizeResult({ ...whole, content, structuredContent: structured }, isModern);
  return { ...result, content: [...result.content, ...session], _meta: { ...result._meta, ...own } };
}
