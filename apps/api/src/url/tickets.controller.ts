import { Controller, Get, Param, UseGuards } from '@nestjs/common';
import type { Run } from '@toolgate/core';
import { Runs } from '@toolgate/runs';
import { ApiOptions } from '../options.js';
import { secondsIn } from './parameters.js';
import { RunAnswers } from './run-answers.js';
import { RunWaiter } from './run-waiter.js';
import { VisitGuard } from './visit.guard.js';
import { type Visit, Visiting } from './visit.js';

const WELL_FORMED_TYPE = /^[\w.+-]{1,100}\/[\w.+-]{1,100}$/;
/** What a browser may show in place. HTML and SVG can carry script, so they and all else are downloads. */
const INERT_TYPE = /^(image\/(png|jpeg|gif|webp|avif)|audio\/(mpeg|wav|ogg|flac|mp4|webm)|text\/plain)$/;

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
    const { mime, bytes } = await this.runs.file(await this.runOf(visit), Number(index));
    const named = mime.split(';')[0]?.trim().toLowerCase() ?? '';
    const type = WELL_FORMED_TYPE.test(named) ? named : 'application/octet-stream';
    visit.response
      .setHeader('Content-Type', type)
      .setHeader('Content-Disposition', INERT_TYPE.test(type) ? 'inline' : 'attachment')
      .end(bytes);
  }

  private runOf(visit: Visit): Promise<Run> {
    return this.runs.get('anyone', visit.ticket?.runId ?? '');
  }
}
