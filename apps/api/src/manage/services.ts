import { Injectable } from '@nestjs/common';
import { Links, People, Secrets, Tokens, Users } from '@toolgate/access';
import { Approvals, Calls, Catalog, Documents, Reports, Runs, Sessions } from '@toolgate/runs';
import { ApiOptions } from '../options.js';
import { Browsers } from '../people/browsers.js';
import { Throttle } from '../throttle.js';

/** What the operations use of all that stands behind them. */
@Injectable()
export class Services {
  constructor(
    readonly options: ApiOptions,
    readonly approvals: Approvals,
    readonly browsers: Browsers,
    readonly calls: Calls,
    readonly catalog: Catalog,
    readonly documents: Documents,
    readonly links: Links,
    readonly people: People,
    readonly reports: Reports,
    readonly runs: Runs,
    readonly secrets: Secrets,
    readonly sessions: Sessions,
    readonly throttle: Throttle,
    readonly tokens: Tokens,
    readonly users: Users,
  ) {}
}
