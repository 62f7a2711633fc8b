import type { RequestListener } from 'node:http';
import { checkReadiness, type Context } from '@toolgate/runs';
import { VERSION } from '../version.js';

/** All that a worker's port offers. */
export function workerHealth(context: Context, isStopping: () => boolean): RequestListener {
  return (request, response) => {
    const answer = (status: number, body: object) =>
      response.writeHead(status, { 'Content-Type': 'application/json' }).end(JSON.stringify(body));
    const [path] = (request.url ?? '').split('?');
    if (path === '/healthz') answer(200, { status: 'ok', version: VERSION });
    else if (path === '/readyz') {
      void checkReadiness(context, isStopping()).then((readiness) =>
        answer(readiness.status === 'ok' ? 200 : 503, { ...readiness, version: VERSION }),
      );
    } else
      answer(404, {
        detail: 'This is a worker, which has only /healthz and /readyz. Call the api.',
        code: 'not_found',
      });
  };
}
