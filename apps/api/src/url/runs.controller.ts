import { Controller, Get, Param, UseGuards } from '@nestjs/common';
import { eventJson, runsAsText, Runs } from '@toolgate/runs';
import { send } from './pages/answer.js';
import { integerIn, secondsIn } from './parameters.js';
import { RunAnswers } from './run-answers.js';
import { RunWaiter } from './run-waiter.js';
import { VisitGuard } from './visit.guard.js';
import { type Visit, Visiting } from './visit.js';

const LIST = { usual: 50, most: 500 };

@Controller('-/runs')
@UseGuards(VisitGuard)
export class RunsController {
  constructor(
    private readonly runs: Runs,
    private readonly waiter: RunWaiter,
    private readonly answers: RunAnswers,
  ) {}

  @Get()
  async list(@Visiting() visit: Visit): Promise<void> {
    const limit = integerIn(visit.query, 'limit', LIST.most) ?? LIST.usual;
    const runs = await this.runs.list(visit.caller, {
      limit,
      before: visit.query.get('before') ?? undefined,
    });
    send(visit, {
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

  @Get(':id')
  async show(@Visiting() visit: Visit, @Param('id') id: string): Promise<void> {
    const waitS = secondsIn(visit.query, '_wait') ?? 0;
    const run = await this.runs.get(visit.caller, id);
    await this.waiter.answer(visit, { run, fresh: false }, waitS, (latest) =>
      this.answers.state(visit, latest),
    );
  }

  @Get(':id/events')
  async events(@Visiting() visit: Visit, @Param('id') id: string): Promise<void> {
    const run = await this.runs.get(visit.caller, id);
    const events = await this.runs.events(run, integerIn(visit.query, 'since') ?? 0);
    send(visit, {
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

  @Get(':id/cancel')
  async cancel(@Visiting() visit: Visit, @Param('id') id: string): Promise<void> {
    const run = await this.runs.cancel(await this.runs.get(visit.caller, id), visit.caller.user.name);
    await this.waiter.answer(visit, { run, fresh: false }, 0, () => this.answers.state(visit, run));
  }
}
