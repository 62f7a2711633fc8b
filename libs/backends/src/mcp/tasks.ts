import { isRecord, type JsonObject, pause, unlessAborted } from '@toolgate/core';
import type { CallOptions } from '../backend.js';
import { HttpRefusal, wasTurnedAway } from './http-refusals.js';
import { StreamLost } from './peer.js';

const RELATED_TASK_META_KEY = 'io.modelcontextprotocol/related-task';
const ASK_AGAIN_MS = 1000;

type Request = (method: string, params: JsonObject, signal?: AbortSignal) => Promise<JsonObject>;

/** Calls the tools that demand to be run as tasks, and waits for them like any other. */
export class Tasks {
  private readonly calls = new Map<unknown, CallOptions>();

  constructor(private readonly request: Request) {}

  async call(params: JsonObject, call: CallOptions): Promise<JsonObject> {
    call.signal.throwIfAborted();
    // This request is never cancelled, because its answer holds the id without which the task cannot be stopped.
    const creating = this.request('tools/call', { ...params, task: {} });
    try {
      const created = await unlessAborted(creating, call.signal);
      return isRecord(created.task) ? await this.result(created.task.taskId, call) : created;
    } catch (error) {
      creating
        .then(({ task }) =>
          isRecord(task) ? this.request('tasks/cancel', { taskId: task.taskId }) : undefined,
        )
        .catch(() => undefined);
      throw error;
    }
  }

  /** Where a server's question names a task: whose it is, the question without that name, and what the answer must add. */
  about({ _meta, ...params }: JsonObject) {
    const task = isRecord(_meta) && _meta[RELATED_TASK_META_KEY];
    if (!isRecord(task)) return undefined;
    return { call: this.calls.get(task.taskId), params, echo: { _meta: { [RELATED_TASK_META_KEY]: task } } };
  }

  private async result(taskId: unknown, call: CallOptions): Promise<JsonObject> {
    this.calls.set(taskId, call);
    try {
      for (;;) {
        let waitMs = ASK_AGAIN_MS;
        const result = await this.request('tasks/result', { taskId }, call.signal).catch((error: unknown) => {
          if (error instanceof StreamLost) return undefined;
          if (error instanceof HttpRefusal && error.status === 429) {
            waitMs = Math.max(waitMs, (error.retryAfterS ?? 0) * 1000);
            return undefined;
          }
          // The task has begun, so this must not pass for a call that never ran.
          throw wasTurnedAway(error) ? new Error('it forgot the task that it had begun') : error;
        });
        if (result) return result;
        await pause(waitMs, call.signal);
      }
    } finally {
      this.calls.delete(taskId);
    }
  }
}
