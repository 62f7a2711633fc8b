import { type DynamicModule, Module } from '@nestjs/common';
import { Authenticator, Cipher, People, Tickets } from '@toolgate/access';
import { Asks, Calls, Catalog, Deliveries, Refusals, Runs, Sessions, Waiters } from '@toolgate/runs';
import { Gatekeeper } from './gatekeeper.js';
import { ApiOptions } from './options.js';
import { Throttle } from './throttle.js';

/** What stands behind the doors. The libraries know nothing of Nest, so they are put together here. */
@Module({})
export class ServicesModule {
  static with(options: ApiOptions): DynamicModule {
    const { context, secretKey, bootstrapToken } = options;
    const waiters = new Waiters(context);
    const catalog = new Catalog(context, waiters);
    const sessions = new Sessions(context);
    const deliveries = new Deliveries(context);
    const refusals = new Refusals(context.db);
    const services = [
      refusals,
      waiters,
      catalog,
      sessions,
      deliveries,
      new Calls(context, catalog, sessions, deliveries, refusals),
      new Runs(context),
      new Authenticator(context.db, secretKey, bootstrapToken),
      new Tickets(secretKey),
      new Cipher(secretKey),
      new People(context.db),
      new Asks(context.db),
    ];
    const providers = [
      Gatekeeper,
      Throttle,
      { provide: ApiOptions, useValue: options },
      ...services.map((service) => ({ provide: service.constructor, useValue: service })),
    ];
    return { module: ServicesModule, global: true, providers, exports: providers };
  }
}
