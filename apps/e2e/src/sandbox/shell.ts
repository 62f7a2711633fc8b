import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { get } from '../harness/http.js';
import { FIXTURES } from '../harness/site.js';

/** The entry of a server that runs what it is told. Without `sandbox` it is the control, which shows that a test can fail. */
export const shell = (sandbox, more = {}) => ({
  command: process.execPath,
  args: [join(FIXTURES, 'shell-server.js')],
  sandbox,
  ...more,
});

export async function callTool(server, backend, tool, args = {}, who = {}) {
  const { body } = await get(server, `/${backend}/call/${tool}`, {
    ...who,
    method: 'POST',
    body: JSON.stringify(args),
  });
  return { ...body, ok: body.status === 'succeeded', text: body.text ?? body.detail };
}

/** A web server on loopback that answers with its name, and keeps the requests that reach it. */
export async function startHost(name) {
  const requests = [];
  const server = createServer((request, response) => {
    requests.push(request);
    request.pipe(
      response.on('error', () => undefined),
      { end: false },
    );
    request.on('end', () => response.end(name));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    server,
    requests,
    port: server.address().port,
    close: () => void server.close().closeAllConnections(),
  };
}
