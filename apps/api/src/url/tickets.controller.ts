import { Controller, Get, Param, UseGuards } from '@nestjs/common';
import type { Run } from '@toolgate/core';
import { Runs } from '@toolgate/runs';
import { ApiOptions } from '../options.js';
import { sendToolFile } from '../send-file.js';
import { secondsIn } from './parameters.js';
import { RunAnswers } from './run-answers.js';
import { RunWaiter } from './run-waiter.js';
import { VisitGuard } from './visit.guard.js';
import { type Visit, Visiting } from './visit.js';

/** `poll_url` and file URLs: they hold a ticket for one run instead of a token. */
@Controller('-/r/:ticket')
@UseGuards(VisitGuard)
export class TicketsController {
  constructor(
    private readonly options: ApiOptions,
    private readonly runs: Runs,
    private readonly waiter: RunWaiter,
    private readonly answers: RunAnswers,
  ) {}

  @Get()
  async poll(@Visiting() visit: Visit): Promise<void> {
    const waitS = secondsIn(visit.query, '_wait') ?? this.options.context.config.current.server.waitS;
    const run = await this.runOf(visit);
    await this.waiter.answer(visit, { run, fresh: false }, waitS, (latest) =>
      this.answers.outcome(visit, latest),
    );
  }

  @Get('files/:index')
  async file(@Visiting() visit: Visit, @Param('index') index: string): Promise<void> {
    sendToolFile(visit.response, await this.runs.file(await this.runOf(visit), Number(index)));
  }

  private runOf(visit: Visit): Promise<Run> {
    return this.runs.get('anyone', visit.ticket?.runId ?? '');
  }
}
