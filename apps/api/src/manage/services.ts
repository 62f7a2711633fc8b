import { Injectable } from '@nestjs/common';
import { Cipher, Links, People, Secrets, Tokens, Users } from '@toolgate/access';
import { Catalog, Pins } from '@toolgate/catalog';
import { Connections } from '@toolgate/connections';
import { Reports } from '@toolgate/monitoring';
import { Approvals, Calls, Documents, Listings, Runs, Sessions } from '@toolgate/runs';
import { ApiOptions } from '../options.js';
import { Browsers } from '../accounts/sign-in/browsers.js';
import { Throttle } from '../http/auth/throttle.js';

/** The services that the operations need. */
@Injectable()
export class Services {
  constructor(
    readonly options: ApiOptions,
    readonly approvals: Approvals,
    readonly browsers: Browsers,
    readonly calls: Calls,
    readonly catalog: Catalog,
    readonly cipher: Cipher,
    readonly connections: Connections,
    readonly documents: Documents,
    readonly links: Links,
    readonly listings: Listings,
    readonly people: People,
    readonly pins: Pins,
    readonly reports: Reports,
    readonly runs: Runs,
    readonly secrets: Secrets,
    readonly sessions: Sessions,
    readonly throttle: Throttle,
    readonly tokens: Tokens,
    readonly users: Users,
  ) {}
}
