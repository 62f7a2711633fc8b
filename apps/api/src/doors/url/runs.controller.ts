import { Controller, Get, Param, UseGuards } from '@nestjs/common';
import { eventJson, runsAsText, Runs } from '@toolgate/runs';
import { send } from '../../http/answers/answer.js';
import { integerIn, secondsIn } from '../../http/parameters.js';
import { RunAnswers } from '../../http/answers/run-answers.js';
import { RunWaiter } from '../../http/answers/run-waiter.js';
import { TokenGuard } from '../../http/auth/token.guard.js';
import { type RequestContext, Admitted } from '../../http/request-context.js';

const LIST = { usual: 50, most: 500 };

@Controller('-')
@UseGuards(TokenGuard)
export class RunsController {
  constructor(
    private readonly runs: Runs,
    private readonly waiter: RunWaiter,
    private readonly answers: RunAnswers,
  ) {}

  @Get('runs')
  async list(@Admitted() incoming: RequestContext): Promise<void> {
    const limit = integerIn(incoming.query, 'limit', LIST.most) ?? LIST.usual;
    const runs = await this.runs.list(incoming.caller, {
      limit,
      before: incoming.query.get('before') ?? undefined,
    });
    send(incoming, {
      json: {
        runs: runs.map(({ id, backend, tool, status, createdAt, endedAt }) => ({
          run_id: id,
          backend,
          tool,
          status,
          created_at: createdAt,
          ended_at: endedAt,
        })),
      },
      title: 'Runs',
      blocks: () => [runsAsText(runs)],
    });
  }

  @Get(['runs/:id', 'sets/:set/-/runs/:id'])
  async show(@Admitted() incoming: RequestContext, @Param('id') id: string): Promise<void> {
    const waitS = secondsIn(incoming.query, '_wait') ?? 0;
    const run = await this.runs.get(incoming.caller, id);
    await this.waiter.answer(incoming, { run, fresh: false }, waitS, (latest) =>
      this.answers.state(incoming, latest),
    );
  }

  @Get('runs/:id/events')
  async events(@Admitted() incoming: RequestContext, @Param('id') id: string): Promise<void> {
    const run = await this.runs.get(incoming.caller, id);
    const events = await this.runs.events(run, integerIn(incoming.query, 'since') ?? 0);
    send(incoming, {
      json: {
        run_id: id,
        status: run.status,
        events: events.map(eventJson),
      },
      title: 'Events',
      blocks: () => [
        `The run is ${run.status}.`,
        ...events.map(({ id, type, data }) => `${id} ${type} ${JSON.stringify(data)}`),
      ],
    });
  }

  @Get('runs/:id/cancel')
  async cancel(@Admitted() incoming: RequestContext, @Param('id') id: string): Promise<void> {
    const run = await this.runs.cancel(await this.runs.get(incoming.caller, id), incoming.caller.user.name);
    await this.waiter.answer(incoming, { run, fresh: false }, 0, () => this.answers.state(incoming, run));
  }
}
