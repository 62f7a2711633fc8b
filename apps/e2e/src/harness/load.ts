import { get } from './http.js';
import { until } from './signals.js';

let turn = 0;

/**
 * Calls as a client behind a load balancer would: on a dead api, a 503 or a 202 it asks the next one.
 * `apis` may change meanwhile. Resolves to the first final answer.
 */
export function callAnyApi(apis, path, { onAccepted = () => undefined, ...options } = {}) {
  return until(async () => {
    const answer = await get(apis[turn++ % apis.length], path, options).catch(() => undefined);
    if (answer?.body?.run_id) onAccepted(answer.body.run_id);
    return answer && ![202, 429, 503].includes(answer.status) && answer;
  });
}
