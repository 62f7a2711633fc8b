import { Module } from '@nestjs/common';
import { APP_FILTER } from '@nestjs/core';
import { CallsController } from './calls.controller.js';
import { CatalogController } from './catalog.controller.js';
import { ErrorFilter } from './error.filter.js';
import { Urls } from './urls.js';
import { LinksController } from './links.controller.js';
import { RunAnswers } from './run-answers.js';
import { RunWaiter } from './run-waiter.js';
import { RunsController } from './runs.controller.js';
import { SessionsController } from './sessions.controller.js';
import { TicketsController } from './tickets.controller.js';

/** The door for whoever can only open a URL. */
@Module({
  controllers: [
    RunsController,
    TicketsController,
    LinksController,
    CatalogController,
    CallsController,
    SessionsController,
  ],
  providers: [Urls, RunAnswers, RunWaiter, { provide: APP_FILTER, useClass: ErrorFilter }],
  exports: [RunAnswers, RunWaiter],
})
export class UrlModule {}
