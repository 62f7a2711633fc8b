import { type DynamicModule, Module } from '@nestjs/common';
import { Authenticator, Links, People, Secrets, Tickets, Tokens, Users } from '@toolgate/access';
import { Approvals, Asks, assembleFront, Documents, Reports } from '@toolgate/runs';
import { Gatekeeper } from './gatekeeper.js';
import { ApiOptions } from './options.js';
import { Throttle } from './throttle.js';

/** What stands behind the doors. The libraries know nothing of Nest, so they are put together here. */
@Module({})
export class ServicesModule {
  static with(options: ApiOptions): DynamicModule {
    const { context, cipher, secretKey, bootstrapToken } = options;
    const authenticator = new Authenticator(context.db, { secretKey, token: bootstrapToken });
    const services = [
      ...Object.values(assembleFront(context)),
      new Documents(context.db),
      authenticator,
      new Approvals(context, authenticator),
      new Reports(context.db),
      new Tickets(secretKey),
      cipher,
      new Links(context.db, cipher),
      new Users(context.db),
      new Tokens(context.db),
      new Secrets(context.db),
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
