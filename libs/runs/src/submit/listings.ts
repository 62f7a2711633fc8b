import type { BackendConfig } from '@toolgate/config';
import type { Dispatcher } from '../dispatch/dispatcher.js';
import { draftRun, type Origin } from './draft.js';
import type { Intake } from './intake.js';

/** Time for a worker to be found and to answer, on top of the backend's own start. */
const MARGIN_S = 10;

/** Makes the runs that only ask a backend for a list. They are placed, bounded and recovered like any other run. */
export class Listings {
  constructor(
    private readonly intake: Intake,
    private readonly dispatcher: Dispatcher,
  ) {}

  /** Asks for the tools, or for what `method` lists. That starts the backend if it is not running. */
  async request(origin: Origin, backend: BackendConfig, method?: string) {
    const draft = { ...draftRun(origin, backend, backend.startupTimeoutS + MARGIN_S), method };
    const queued = await this.intake.admitListing(draft);
    const dispatchAgain = () => this.dispatcher.dispatch(draft);
    return { queued, timeoutS: draft.timeoutS, dispatch: this.dispatcher.dispatch(draft), dispatchAgain };
  }
}
