import { Controller, Get, Param, UseGuards } from '@nestjs/common';
import type { Run } from '@toolgate/core';
import { Runs } from '@toolgate/runs';
import { ApiOptions } from '../../options.js';
import { sendToolFile } from '../../http/send-file.js';
import { secondsIn } from '../../http/parameters.js';
import { RunAnswers } from '../../http/answers/run-answers.js';
import { RunWaiter } from '../../http/answers/run-waiter.js';
import { TokenGuard } from '../../http/auth/token.guard.js';
import { type RequestContext, Admitted } from '../../http/request-context.js';

/** `poll_url` and file URLs: they hold a ticket for one run instead of a token. */
@Controller(['-/r/:ticket', '-/sets/:set/-/r/:ticket'])
@UseGuards(TokenGuard)
export class TicketsController {
  constructor(
    private readonly options: ApiOptions,
    private readonly runs: Runs,
    private readonly waiter: RunWaiter,
    private readonly answers: RunAnswers,
  ) {}

  @Get()
  async poll(@Admitted() incoming: RequestContext): Promise<void> {
    const waitS = secondsIn(incoming.query, '_wait') ?? this.options.context.config.current.server.waitS;
    const run = await this.runOf(incoming);
    await this.waiter.answer(incoming, { run, fresh: false }, waitS, (latest) =>
      this.answers.outcome(incoming, latest),
    );
  }

  @Get('files/:index')
  async file(@Admitted() incoming: RequestContext, @Param('index') index: string): Promise<void> {
    sendToolFile(incoming.response, await this.runs.file(await this.runOf(incoming), Number(index)));
  }

  private runOf(incoming: RequestContext): Promise<Run> {
    return this.runs.get('anyone', incoming.ticket?.runId ?? '');
  }
}
