import { Controller, Get, UseGuards } from '@nestjs/common';
import { isNarrowed, ToolgateError } from '@toolgate/core';
import { ApiOptions } from '../options.js';
import { VisitGuard } from '../url/visit.guard.js';
import { type Visit, Visiting } from '../url/visit.js';

/** This port faces the public, so here metrics take an admin's token. The port of `--metrics-port` needs none. */
@Controller('metrics')
@UseGuards(VisitGuard)
export class MetricsController {
  constructor(private readonly options: ApiOptions) {}

  @Get()
  async scrape(@Visiting() { caller, response }: Visit): Promise<void> {
    if (!caller.user.admin || isNarrowed(caller))
      throw new ToolgateError(
        'forbidden',
        "Metrics take an admin's token that is not narrowed. For Prometheus, use --metrics-port instead.",
      );
    const { type, text } = await this.options.context.metrics.scrape();
    response.setHeader('Content-Type', type).end(text);
  }
}
