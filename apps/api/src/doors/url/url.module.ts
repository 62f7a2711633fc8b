import { Module } from '@nestjs/common';
import { CallsController } from './calls.controller.js';
import { CatalogController } from './catalog.controller.js';
import { Urls } from './urls.js';
import { LinksController } from './links.controller.js';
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
  providers: [Urls],
})
export class UrlModule {}
