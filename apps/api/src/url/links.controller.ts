import { Controller, Get, UseGuards } from '@nestjs/common';
import { type Link, Links } from '@toolgate/access';
import { Calls } from '@toolgate/runs';
import { ApiOptions } from '../options.js';
import { secondsIn } from './parameters.js';
import { RunAnswers } from './run-answers.js';
import { RunWaiter } from './run-waiter.js';
import { VisitGuard } from './visit.guard.js';
import { type Visit, Visiting } from './visit.js';

@Controller('-/l/:link')
@UseGuards(VisitGuard)
export class LinksController {
  constructor(
    private readonly options: ApiOptions,
    private readonly links: Links,
    private readonly calls: Calls,
    private readonly waiter: RunWaiter,
    private readonly answers: RunAnswers,
  ) {}

  /** The query says only how to answer. Nothing in it reaches the call, be it an argument, a timeout or a key. */
  @Get()
  async call(@Visiting() visit: Visit & { link: Link }): Promise<void> {
    const { link } = visit;
    const waitS = secondsIn(visit.query, '_wait') ?? this.options.context.config.current.server.waitS;
    const submission = await this.calls.submit(visit, {
      backend: link.backend,
      tool: link.tool,
      read: () => ({ arguments: link.arguments, collectAfterS: waitS }),
      spend: () => this.links.spend(link),
    });
    await this.waiter.answer(visit, submission, waitS, (run) => this.answers.outcome(visit, run));
  }
}
