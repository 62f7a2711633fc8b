import { Injectable } from '@nestjs/common';
import {
  hasEnded,
  resolveLinks,
  resultResources,
  resultText,
  type Run,
  type StoredResult,
} from '@toolgate/core';
import { HTTP_STATUS } from '../http-status.js';
import { errorAnswer } from '../error.filter.js';
import { keepingFormat, RunUrls } from './run-urls.js';
import type { Answer } from './answer.js';
import type { Block } from './block.js';
import { cappedPage, pageOf, type ResultPage, wholeText } from './result-pages.js';
import { integerIn } from '../parameters.js';
import type { RequestContext } from '../request-context.js';

const STILL_RUNNING =
  'The call is still running. Open poll_url to wait for its result; do not make the call again.';

const awaiting = (approvalUrl: string) =>
  `This call has not run yet: a person must approve it first. Tell the user to open ${approvalUrl}. Then open poll_url to wait for its result; do not make the call again.`;

/** Turns a run into an answer, for the doors that speak plain HTTP. */
@Injectable()
export class RunAnswers {
  constructor(private readonly urls: RunUrls) {}

  /** The answer for a caller who made the call or polls it. Its HTTP status tells how the call went. */
  outcome(incoming: RequestContext, run: Run): Answer {
    if (run.error && HTTP_STATUS[run.error.code] !== 200) {
      return errorAnswer(run.error, {
        run_id: run.id,
        status: run.status,
        session_id: run.sessionId ?? undefined,
      });
    }
    return { ...this.state(incoming, run), status: hasEnded(run) ? 200 : 202 };
  }

  /** The answer for a caller who only asks about a run. Its HTTP status is always 200. */
  state(incoming: RequestContext, run: Run) {
    const { result, error } = run;
    // Most answers link to nothing, and need no ticket signed.
    let signed: string | undefined;
    const url = () => (signed ??= this.urls.run(incoming, run));
    const fileUrl = (index: number) => `${url()}/files/${index}`;
    const pollUrl = hasEnded(run) ? undefined : keepingFormat(url(), incoming);
    const approvalUrl = run.status === 'awaiting_approval' ? this.urls.approval(run) : undefined;
    const resources = result ? resultResources(result) : [];
    const { caller, query } = incoming;
    const capped = result && caller.set ? cappedPage(caller, result, integerIn(query, 'page')) : undefined;
    const json = {
      backend: run.backend,
      tool: run.tool,
      is_error: error !== null || result?.isError === true,
      text: result
        ? resultText(result)
        : (error?.message ?? (approvalUrl === undefined ? STILL_RUNNING : awaiting(approvalUrl))),
      structured: (result && resolveLinks(result, run.id, fileUrl).structured) ?? null,
      run_id: run.id,
      status: run.status,
      files: (result?.files ?? []).map(({ index, mime, size, name }) => ({
        url: fileUrl(index),
        mime,
        size,
        name,
      })),
      resources: resources.length > 0 ? resources : undefined,
      code: error?.code,
      connect_url: error?.connectUrl,
      poll_url: pollUrl,
      approval_url: approvalUrl,
      ...(run.sessionId !== null && { session_id: run.sessionId, message_id: run.messageId }),
      ...(capped && pageFields(capped, url())),
    };
    const blocks = (): Block[] => {
      // Whoever did not name the session needs its id to go on with it.
      const opened =
        run.sessionId !== null && !incoming.request.originalUrl.includes(run.sessionId)
          ? [`session_id: ${run.sessionId}`]
          : [];
      if (result) return [...resultBlocks(incoming, url(), result, json.files, capped), ...opened];
      return pollUrl === undefined
        ? [json.text]
        : [
            `${json.text} (run ${run.id})`,
            ...(approvalUrl === undefined ? [] : [{ label: 'For a person to approve it', url: approvalUrl }]),
            { label: 'poll_url', url: pollUrl },
            ...opened,
          ];
    };
    return { json, title: `${run.backend}:${run.tool ?? ''} ${run.status}`, blocks };
  }
}

/** These take the place of the whole result. */
const pageFields = ({ text, number, count }: ResultPage, runUrl: string) => ({
  text,
  structured: null,
  resources: undefined,
  page: number,
  pages: count,
  next_page_url: number < count ? `${runUrl}?page=${number + 1}` : undefined,
});

function resultBlocks(
  incoming: RequestContext,
  url: string,
  result: StoredResult,
  files: { url: string; mime: string; size: number; name?: string }[],
  capped: ResultPage | undefined,
): Block[] {
  // `page` is the gateway's only under a ticket; on a call it belongs to the tool.
  const wanted = (incoming.ticket && integerIn(incoming.query, 'page')) ?? 1;
  const { text, number, count } = capped ?? pageOf(wholeText(result), wanted);

  const blocks: Block[] = result.isError ? ['The tool answered with an error:', text] : [text];
  if (number < count) {
    blocks.push({
      label: `This was page ${number} of ${count}. Next page`,
      url: `${url}?_format=${incoming.format}&page=${number + 1}`,
    });
  }
  blocks.push(
    ...files.map((file) => ({
      label: `${file.name ?? 'File'} (${file.mime}, ${file.size} bytes)`,
      url: file.url,
    })),
  );
  if (
    !capped &&
    result.structuredContent !== undefined &&
    result.content.some((block) => block.type === 'text')
  ) {
    blocks.push({ label: 'The structured result', url: `${url}?_format=json` });
  }
  return blocks;
}
