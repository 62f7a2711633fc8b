import { Controller, Get, UseGuards } from '@nestjs/common';
import { type Link, linkEnded, Links } from '@toolgate/access';
import { Calls, type Submission } from '@toolgate/runs';
import { ApiOptions } from '../../options.js';
import { secondsIn } from '../../http/parameters.js';
import { RunAnswers } from '../../http/answers/run-answers.js';
import { RunWaiter } from '../../http/answers/run-waiter.js';
import { TokenGuard } from '../../http/auth/token.guard.js';
import { type RequestContext, Admitted } from '../../http/request-context.js';

@Controller('-/l/:link')
@UseGuards(TokenGuard)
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
  async call(@Admitted() incoming: RequestContext & { link: Link }): Promise<void> {
    const waitS = secondsIn(incoming.query, '_wait') ?? this.options.context.config.current.server.waitS;
    const submission = await this.submit(incoming, incoming.link, waitS);
    await this.waiter.answer(incoming, submission, waitS, (run) => this.answers.outcome(incoming, run));
  }

  private async submit(incoming: RequestContext, link: Link, waitS: number): Promise<Submission> {
    if (link.state !== 'used_up') {
      const read = () => ({ arguments: link.arguments, collectAfterS: waitS });
      return this.calls.submit(incoming, {
        backend: link.backend,
        tool: link.tool,
        read,
        spend: () => this.links.spend(link),
      });
    }
    // Whoever finds a spent link in an old chat must not be able to use up its owner's calls a minute.
    const run = await this.calls.findUndelivered(incoming, link);
    if (!run) throw linkEnded('is used up');
    return { run, fresh: false };
  }
}
