import type { CallToolResult, InputRequiredResult, Tool as McpTool } from '@modelcontextprotocol/server';
import { declaresTasksExtension, type TasksExtension } from '@modelcontextprotocol/server/ext/tasks';
import {
  hasCode,
  hasEnded,
  isRecord,
  joinName,
  type JsonObject,
  quote,
  splitName,
  type Tool,
  ToolgateError,
} from '@toolgate/core';
import { checkArguments, runsAsText, type Submission } from '@toolgate/runs';
import { cancelIfHungUp, referenceOf } from '../protocol/cancellation.js';
import { sanitizeTool } from '../protocol/sanitize.js';
import { canAnswer, type Exchange, followRun, toInputRequests } from '../protocol/follow-run.js';
import { COMPACT_TOOLS, RUN_TOOLS, searchTools } from './gateway-tools.js';
import { requestStates } from './request-state.js';
import { textResult, toolResult } from './results.js';
import { guarded, type Server } from '../protocol/sdk.js';
import type { McpRequestContext } from '../request-context.js';

/** A client that can poll a task is not kept waiting for long. */
const WAIT_BEFORE_TASK_S = 2;

type Answer = CallToolResult | InputRequiredResult;

export function offerTools(server: Server, incoming: McpRequestContext, tasks: TasksExtension): void {
  server.setRequestHandler('tools/list', () =>
    guarded(incoming, async () => ({
      tools: (incoming.compact ? COMPACT_TOOLS : await listTools(incoming)) as McpTool[],
    })),
  );
  server.setRequestHandler('tools/call', ({ params }, context) =>
    guarded(incoming, () =>
      new ToolCall({ incoming, server, context }, tasks, params.name)
        .start(params.arguments ?? {})
        .catch(async (error: unknown) => {
          // A model can mend what it is told in a result. It is seldom shown a protocol error.
          if (!(error instanceof ToolgateError) || hasCode(error, 'unknown_tool', 'unknown_backend'))
            throw error;
          await incoming.services.refusals.ofRequest(incoming, { backend: incoming.backend }, error);
          return { ...textResult(error.message, true), _meta: { 'toolgate/code': error.code } };
        }),
    ),
  );
}

async function listTools(incoming: McpRequestContext): Promise<Tool[]> {
  const { catalog } = incoming.services;
  const tools =
    incoming.backend === undefined
      ? (await catalog.everything(incoming)).flatMap(({ name, tools }) =>
          tools.map((tool) => ({ ...tool, name: joinName(name, tool.name) })),
        )
      : await catalog.tools(incoming, catalog.backend(incoming.caller, incoming.backend), { fresh: true });
  const own = RUN_TOOLS.map((tool) =>
    tools.some(({ name }) => name === tool.name) ? { ...tool, name: `toolgate_${tool.name}` } : tool,
  );
  return [...tools.map(sanitizeTool), ...own];
}

class ToolCall {
  private readonly incoming: McpRequestContext;
  private readonly arrivedAt = performance.now();

  constructor(
    private readonly exchange: Exchange,
    private readonly tasks: TasksExtension,
    private readonly calledAs: string,
  ) {
    this.incoming = exchange.incoming;
  }

  start(args: JsonObject): Promise<Answer> {
    const state = this.exchange.context.mcpReq.requestState();
    return typeof state === 'string' ? this.resume(state) : this.answer(this.calledAs, args);
  }

  private async answer(name: string, args: JsonObject): Promise<Answer> {
    const own = await this.ownTool(name);
    if (!own) return this.call(name, args);
    checkArguments(own.inputSchema, args);

    const { caller, services } = this.incoming;
    const run = () => services.runs.get(caller, String(args.run_id));
    switch (own.name) {
      case 'get_run':
        return this.wait({ run: await run(), fresh: false });
      case 'cancel_run':
        return textResult(
          `The run is ${(await services.runs.cancel(await run(), caller.user.name)).status}.`,
        );
      case 'list_runs':
        return textResult(runsAsText(await services.runs.list(caller, { limit: 30 })));
      case 'search_tools':
        return textResult(
          searchTools(await listTools(this.incoming), typeof args.query === 'string' ? args.query : ''),
        );
      case 'describe_tool': {
        const tool = (await listTools(this.incoming)).find((each) => each.name === args.name);
        return tool
          ? textResult(JSON.stringify(tool))
          : textResult(`There is no tool ${quote(String(args.name))}. Use search_tools.`, true);
      }
      default:
        return this.answer(String(args.name), isRecord(args.arguments) ? args.arguments : {});
    }
  }

  /** At one backend's URL, that backend's tool of the same name comes first. */
  private async ownTool(name: string): Promise<Tool | undefined> {
    const { backend, compact } = this.incoming;
    const tool = [...RUN_TOOLS, ...(compact ? COMPACT_TOOLS : [])].find((each) =>
      [each.name, `toolgate_${each.name}`].includes(name),
    );
    return tool && backend !== undefined && (await this.toolNames(backend)).includes(name) ? undefined : tool;
  }

  private async toolNames(backend: string): Promise<string[]> {
    const { catalog } = this.incoming.services;
    return (await catalog.tools(this.incoming, catalog.backend(this.incoming.caller, backend))).map(
      ({ name }) => name,
    );
  }

  private async call(name: string, args: JsonObject): Promise<Answer> {
    const { incoming, exchange } = this;
    const { catalog, calls } = incoming.services;
    if (incoming.backend === undefined && !name.includes('__'))
      throw new ToolgateError(
        'unknown_tool',
        `There is no tool ${quote(name)}. At this URL a tool's name is BACKEND__TOOL, as in tools/list.`,
      );
    const backends = catalog.backends(incoming.caller).map((each) => each.name);
    const [backend, tool] =
      incoming.backend === undefined
        ? await splitName(name, backends, (each) => this.toolNames(each))
        : [incoming.backend, name];
    let hasOutputSchema = false;
    const submission = await calls.submit(incoming, {
      backend,
      tool,
      read: (found) => {
        hasOutputSchema = 'outputSchema' in found && !incoming.compact;
        return {
          arguments: args,
          canAnswer: canAnswer(exchange),
          reference: referenceOf(incoming, exchange.context.mcpReq.id),
        };
      },
    });
    return this.attend(submission, 0, hasOutputSchema);
  }

  /** The client repeats its call with the answers. */
  private async resume(state: string): Promise<Answer> {
    const { runs, questions } = this.incoming.services;
    const { runId, since, hasOutputSchema } = await requestStates(this.exchange, this.calledAs).read(state);
    const run = await runs.get(this.incoming.caller, runId);
    for (const [askId, answer] of Object.entries(this.exchange.context.mcpReq.inputResponses ?? {}))
      await questions.answer(run, askId, answer);
    return this.attend({ run, fresh: false }, since, hasOutputSchema);
  }

  /** Waits for the call's own run, which its client can cancel. */
  private async attend(submission: Submission, after: number, hasOutputSchema: boolean): Promise<Answer> {
    const answer = await this.wait(submission, after, hasOutputSchema);
    await cancelIfHungUp(this.incoming, submission.run);
    return answer;
  }

  private async wait(submission: Submission, after = 0, hasOutputSchema = false): Promise<Answer> {
    const { context } = this.exchange;
    // Waiting for a backend's first start counts too: the client's patience began with its request.
    const { server } = this.incoming.services.options.context.config.current;
    const waitS = Math.max(0, server.waitS - (performance.now() - this.arrivedAt) / 1000);
    const pollsTasks = declaresTasksExtension(context);
    // The person who can approve it learns of it from this answer.
    if (submission.fresh && submission.run.status === 'awaiting_approval')
      return toolResult(this.incoming, submission.run, hasOutputSchema);
    const { run, questions, since } = await followRun(
      this.exchange,
      submission,
      pollsTasks ? Math.min(waitS, WAIT_BEFORE_TASK_S) : waitS,
      after,
    );
    if (questions.length > 0)
      return {
        resultType: 'input_required',
        inputRequests: toInputRequests(questions),
        requestState: await requestStates(this.exchange, this.calledAs).write({
          runId: run.id,
          since,
          hasOutputSchema,
        }),
      };
    return pollsTasks && !hasEnded(run) && run.status !== 'awaiting_approval'
      ? this.tasks.create(context, { context: { run } })
      : toolResult(this.incoming, run, hasOutputSchema);
  }
}
