import { Controller, Get, Param, UseGuards } from '@nestjs/common';
import { hasCode, messageOf, type Tool, ToolgateError } from '@toolgate/core';
import { Calls } from '@toolgate/runs';
import { ApiOptions } from '../../options.js';
import { readArguments } from './arguments/index.js';
import { Urls } from './urls.js';
import { callParameters } from '../../http/parameters.js';
import { RunAnswers } from '../../http/answers/run-answers.js';
import { RunWaiter } from '../../http/answers/run-waiter.js';
import { TokenGuard } from '../../http/auth/token.guard.js';
import { type RequestContext, Admitted } from '../../http/request-context.js';

@Controller()
@UseGuards(TokenGuard)
export class CallsController {
  constructor(
    private readonly options: ApiOptions,
    private readonly calls: Calls,
    private readonly waiter: RunWaiter,
    private readonly answers: RunAnswers,
    private readonly urls: Urls,
  ) {}

  /** A tool's name may hold a slash. */
  @Get(':backend/call/*tool')
  async call(
    @Admitted() incoming: RequestContext,
    @Param('backend') backend: string,
    @Param('tool') path: string[],
  ): Promise<void> {
    const parameters = callParameters(incoming, this.options.context.config.current.server.waitS);
    let found: Tool | undefined;
    const read = (tool: Tool) => {
      found = tool;
      return {
        ...parameters,
        isFromText: true,
        collectAfterS: parameters.waitS,
        arguments: readArguments(incoming.query, tool.inputSchema),
      };
    };
    const submission = await this.calls
      .submit(incoming, { backend, tool: path.join('/').replace(/\/$/, ''), read })
      .catch((error: unknown) => {
        if (!found || !hasCode(error, 'bad_arguments')) throw error;
        throw new ToolgateError(
          'bad_arguments',
          `${messageOf(error)} Example: ${this.urls.example(backend, found)}`,
        );
      });
    await this.waiter.answer(incoming, submission, parameters.waitS, (run) =>
      this.answers.outcome(incoming, run),
    );
  }
}
