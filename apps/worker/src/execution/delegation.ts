import { Injectable } from '@nestjs/common';
import { Authenticator } from '@toolgate/access';
import type { Gateway } from '@toolgate/backends';
import { Catalog } from '@toolgate/catalog';
import { hasEnded, joinFiles, runPageUrl, ToolgateError, type ToolResult } from '@toolgate/core';
import { Calls, type Origin, type QueuedRun, Runs, Waiters } from '@toolgate/runs';
import { WorkerOptions } from '../options.js';

/** Any length would do: the wait is repeated until the call or its parent ends. */
const WAIT_S = 60;

const failure = (text: string): ToolResult => ({ content: [{ type: 'text', text }], isError: true });

/**
 * The door through which Codex calls other backends. It acts as the token that called Codex, within the same tool set,
 * and reads that token's permissions again for each call. Codex is given no credential, so there is none to leak or to outlive the run.
 */
@Injectable()
export class Delegation {
  constructor(
    private readonly options: WorkerOptions,
    private readonly authenticator: Authenticator,
    private readonly catalog: Catalog,
    private readonly calls: Calls,
    private readonly waiters: Waiters,
    private readonly runs: Runs,
  ) {}

  for(parent: QueuedRun, onEvent: (type: string, data: object) => void): Gateway {
    return {
      tools: async (names, { readOnly }) => {
        const origin = await this.originOf(parent, readOnly);
        const lists = names.map(async (backend) =>
          (await this.catalog.tools(origin, this.backend(origin, backend))).map((tool) => ({
            backend,
            tool,
          })),
        );
        return (await Promise.all(lists)).flat();
      },
      call: async (backend, tool, args, { readOnly, signal }) => {
        const { calls, waiters, runs } = this;
        try {
          const origin = { ...(await this.originOf(parent, readOnly)), hangUp: signal };
          this.backend(origin, backend);
          let { run } = await calls.submit(origin, { backend, tool, read: () => ({ arguments: args }) });
          onEvent('call', {
            backend,
            tool,
            run_id: run.id,
            status: run.status,
            url: runPageUrl(this.options.publicUrl, run.id),
          });
          while (!hasEnded(run) && !signal.aborted)
            run = await waiters.wait(run, WAIT_S, { fresh: true, signal });
          run = await runs.cancel(run, parent.id);
          return run.result
            ? joinFiles(run.result, await runs.fileBytes(run))
            : failure(run.error?.message ?? run.status);
        } catch (error) {
          if (error instanceof ToolgateError) return failure(error.message);
          throw error;
        }
      },
    };
  }

  private async originOf(parent: QueuedRun, readOnly: boolean): Promise<Origin> {
    const { user, token } = await this.authenticator.byId(parent.tokenId, { fresh: true });
    const set = parent.setTools
      ? { name: 'of this call', tools: parent.setTools, maxResultChars: null }
      : undefined;
    return {
      caller: { user, token: { ...token, readOnly: token.readOnly || readOnly }, set },
      door: 'codex',
      parentRunId: parent.id,
      traceparent: parent.traceparent ?? undefined,
    };
  }

  private backend({ caller }: Origin, name: string) {
    const backend = this.catalog.backend(caller, name);
    if (!backend.traits.callsBackends) return backend;
    throw new ToolgateError('bad_arguments', `use_backends: Codex cannot call Codex. Leave out ${name}.`);
  }
}
