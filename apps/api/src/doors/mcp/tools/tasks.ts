import { type DetailedTask, TasksExtension } from '@modelcontextprotocol/server/ext/tasks';
import { hasCode, hasEnded, isRecord, PROTOCOL_ERROR, resultText, type Run } from '@toolgate/core';
import { toInputRequests } from '../protocol/input.js';
import { toolResult } from './results.js';
import { guarded } from '../protocol/sdk.js';
import type { McpRequestContext } from '../request-context.js';

/** The tasks extension needs no store of its own: a task is a run, under the same id. */
export function tasksFor(incoming: McpRequestContext): TasksExtension {
  const { runs, questions, options } = incoming.services;
  const withRun = <T>(id: string, work: (run: Run) => Promise<T>) =>
    guarded(incoming, () =>
      runs.get(incoming.caller, id).then(work, (error: unknown) => {
        if (hasCode(error, 'unknown_run')) return undefined;
        throw error;
      }),
    );
  const taskOf = (run: Run) => {
    const { runsS } = options.context.config.current.retention;
    const lastUpdatedAt = (run.endedAt ?? run.startedAt ?? run.createdAt).toISOString();
    return {
      taskId: run.id,
      createdAt: run.createdAt.toISOString(),
      lastUpdatedAt,
      ttlMs: runsS === Infinity ? null : runsS * 1000,
      pollIntervalMs: 1000,
    };
  };
  const describe = async (run: Run): Promise<DetailedTask> => {
    if (run.status === 'cancelled') return { ...taskOf(run), status: 'cancelled' };
    const error = run.result?._meta?.[PROTOCOL_ERROR];
    if (run.result && isRecord(error)) {
      const message = resultText(run.result);
      return {
        ...taskOf(run),
        status: 'failed',
        statusMessage: message,
        error: { ...error, code: Number(error.code), message },
      };
    }
    if (hasEnded(run))
      return { ...taskOf(run), status: 'completed', result: await toolResult(incoming, run) };
    const open = await questions.unanswered(run);
    return open.length > 0
      ? {
          ...taskOf(run),
          status: 'input_required',
          inputRequests: toInputRequests(open, ({ ask_id }) => ask_id),
        }
      : { ...taskOf(run), status: 'working' };
  };

  return new TasksExtension({
    create: ({ context }) => Promise.resolve({ ...taskOf(context?.run as Run), status: 'working' }),
    get: (id) => withRun(id, describe),
    cancel: async (id) =>
      (await withRun(id, (run) => runs.cancel(run, incoming.caller.user.name))) !== undefined,
    update: async (id, answers) =>
      (await withRun(id, (run) =>
        Promise.all(Object.entries(answers).map(([askId, answer]) => questions.answer(run, askId, answer))),
      )) !== undefined,
  });
}
