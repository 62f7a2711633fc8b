import { Controller, Get, Param, Post, UseGuards } from '@nestjs/common';
import { isRecord, ToolgateError } from '@toolgate/core';
import { Calls, Catalog } from '@toolgate/runs';
import { readJsonBody } from '../body.js';
import { ApiOptions } from '../options.js';
import { callParameters } from '../url/parameters.js';
import { RunAnswers } from '../url/run-answers.js';
import { RunWaiter } from '../url/run-waiter.js';
import { VisitGuard } from '../url/visit.guard.js';
import { type Visit, Visiting } from '../url/visit.js';
import { describeApi } from './document.js';

@Controller()
@UseGuards(VisitGuard)
export class OpenApiController {
  constructor(
    private readonly options: ApiOptions,
    private readonly catalog: Catalog,
    private readonly calls: Calls,
    private readonly waiter: RunWaiter,
    private readonly answers: RunAnswers,
  ) {}

  @Get('openapi.json')
  async all(@Visiting() visit: Visit) {
    return describeApi(this.options, await this.catalog.everything(visit));
  }

  @Get(':backend/openapi.json')
  async one(@Visiting() visit: Visit, @Param('backend') name: string) {
    const tools = await this.catalog.tools(visit, this.catalog.backend(visit.caller, name), { fresh: true });
    return describeApi(this.options, [{ name, tools }]);
  }

  /** A program that repeats a POST means it, so here only a key makes two requests one. */
  @Post(':backend/call/*tool')
  async call(
    @Visiting() visit: Visit,
    @Param('backend') backend: string,
    @Param('tool') path: string[],
  ): Promise<void> {
    const parameters = callParameters(visit, this.options.context.config.current.server.waitS);
    const body = (await readJsonBody(visit.request, visit.response)) ?? {};
    const read = () => {
      if (isRecord(body)) return { ...parameters, arguments: body };
      throw new ToolgateError(
        'bad_arguments',
        'The body must be a JSON object of the arguments, such as {"name":"value"}.',
      );
    };
    const submission = await this.calls.submit(
      { ...visit, door: 'openapi' },
      { backend, tool: path.join('/'), read },
    );
    await this.waiter.answer(visit, submission, parameters.waitS, (run) => this.answers.outcome(visit, run));
  }
}
