import { type DynamicModule, Module } from '@nestjs/common';
import { APP_FILTER } from '@nestjs/core';
import { ApiOptions } from '../options.js';
import { RunAnswers } from './answers/run-answers.js';
import { RunUrls } from './answers/run-urls.js';
import { RunWaiter } from './answers/run-waiter.js';
import { Gatekeeper } from './auth/gatekeeper.js';
import { Throttle } from './auth/throttle.js';
import { ErrorFilter } from './error.filter.js';

/** What any controller may have injected: the options, the libraries' services, and the helpers that the doors share. */
@Module({ providers: [{ provide: APP_FILTER, useClass: ErrorFilter }] })
export class HttpModule {
  static with(options: ApiOptions): DynamicModule {
    const providers = [
      Gatekeeper,
      Throttle,
      RunAnswers,
      RunUrls,
      RunWaiter,
      { provide: ApiOptions, useValue: options },
      ...options.services.map((service) => ({ provide: service.constructor, useValue: service })),
    ];
    return { module: HttpModule, global: true, providers, exports: providers };
  }
}
