import { Controller, Get, UseGuards } from '@nestjs/common';
import { type Link, linkEnded, Links } from '@toolgate/access';
import { Calls, type Submission } from '@toolgate/runs';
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
    const waitS = secondsIn(visit.query, '_wait') ?? this.options.context.config.current.server.waitS;
    const submission = await this.submit(visit, visit.link, waitS);
    await this.waiter.answer(visit, submission, waitS, (run) => this.answers.outcome(visit, run));
  }

  private async submit(visit: Visit, link: Link, waitS: number): Promise<Submission> {
    if (link.state !== 'used_up') {
      const read = () => ({ arguments: link.arguments, collectAfterS: waitS });
      return this.calls.submit(visit, {
        backend: link.backend,
        tool: link.tool,
        read,
        spend: () => this.links.spend(link),
      });
    }
    // Whoever finds a spent link in an old chat must not be able to use up its owner's calls a minute.
    const run = await this.calls.findUndelivered(visit, link);
    if (!run) throw linkEnded('is used up');
    return { run, fresh: false };
  }
}
