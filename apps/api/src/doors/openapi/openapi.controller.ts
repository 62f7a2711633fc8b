import { Controller, Get, Param, Post, UseGuards } from '@nestjs/common';
import { isRecord, parseJson, resultText, type Run, ToolgateError } from '@toolgate/core';
import { Catalog } from '@toolgate/catalog';
import { Calls } from '@toolgate/runs';
import { readJsonBody } from '../../http/body.js';
import { ApiOptions } from '../../options.js';
import { callParameters } from '../../http/parameters.js';
import { RunAnswers } from '../../http/answers/run-answers.js';
import { RunWaiter } from '../../http/answers/run-waiter.js';
import { TokenGuard } from '../../http/auth/token.guard.js';
import { type RequestContext, Admitted } from '../../http/request-context.js';
import type { Answer } from '../../http/answers/answer.js';
import { errorAnswer } from '../../http/error.filter.js';
import { describeApi } from './document.js';

@Controller()
@UseGuards(TokenGuard)
export class OpenApiController {
  constructor(
    private readonly options: ApiOptions,
    private readonly catalog: Catalog,
    private readonly calls: Calls,
    private readonly waiter: RunWaiter,
    private readonly answers: RunAnswers,
  ) {}

  @Get(['openapi.json', '-/sets/:set/openapi.json'])
  async all(@Admitted() incoming: RequestContext) {
    return describeApi(this.options, await this.catalog.everything(incoming), incoming.caller.set);
  }

  @Get(':backend/openapi.json')
  async one(@Admitted() incoming: RequestContext, @Param('backend') name: string) {
    const tools = await this.catalog.tools(incoming, this.catalog.backend(incoming.caller, name), {
      fresh: 'tools',
    });
    return describeApi(this.options, [{ name, tools }]);
  }

  /** A program that repeats a POST means it, so here only a key makes two requests one. */
  @Post(['-/sets/:set/:backend/call/*tool', ':backend/call/*tool'])
  async call(
    @Admitted() incoming: RequestContext,
    @Param('backend') backend: string,
    @Param('tool') path: string[],
  ): Promise<void> {
    const parameters = callParameters(incoming, this.options.context.config.current.server.waitS);
    const body = (await readJsonBody(incoming.request, incoming.response, parseJson)) ?? {};
    const read = () => {
      if (isRecord(body)) return { ...parameters, arguments: body };
      throw new ToolgateError(
        'bad_arguments',
        'The body must be a JSON object of the arguments, such as {"name":"value"}.',
      );
    };
    const submission = await this.calls.submit(
      { ...incoming, door: 'openapi' },
      { backend, tool: path.join('/'), read },
    );
    await this.waiter.answer(
      incoming,
      submission,
      parameters.waitS,
      (run) => refusalOf(run, submission.doubt) ?? this.answers.outcome(incoming, run),
    );
  }
}

/** Arguments that neither the schema nor the server takes are the caller's mistake, and get the status of one. */
function refusalOf({ id, status, result }: Run, doubt: string | undefined): Answer | undefined {
  if (doubt === undefined || !result?.isError) return undefined;
  return errorAnswer(
    { code: 'bad_arguments', message: `${doubt} The tool answered: ${resultText(result)}` },
    { run_id: id, status },
  );
}
