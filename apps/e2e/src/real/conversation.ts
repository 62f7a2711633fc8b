import { EventEmitter, on, once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { PROVIDERS } from './providers.js';

/**
 * One conversation of a real client, in which the test plays the model. `start` is given the model's URL, and starts the
 * client. Each request of the client is held until the test makes its next call.
 */
export async function startConversation(start) {
  const turns = new EventEmitter();
  const upcoming = on(turns, 'turn');
  const server = createServer(async (request, response) => {
    const provider = PROVIDERS.find(({ path }) => path.test(request.url));
    if (request.method !== 'POST' || !provider)
      return response.writeHead(request.headers.upgrade ? 426 : 404).end();
    const body = await json(request);
    // A request with no tools is an errand, such as finding a title.
    if (provider.tools(body).length === 0) provider.answer(response, body);
    else turns.emit('turn', { provider, body, response });
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');

  const program = start(`http://127.0.0.1:${server.address().port}`);
  program.child.stdin.end();
  const next = async () => {
    const turn = await Promise.race([upcoming.next(), program.exited]);
    if (!turn?.value) throw new Error(`The client left the conversation:\n${program.output}`);
    return turn.value[0];
  };
  let turn = await next().catch((error) => {
    server.close();
    throw error;
  });
  let calls = 0;
  return {
    /** Everything that the model is being shown. */
    context: () => JSON.stringify(turn.body),
    tools: () => turn.provider.tools(turn.body),
    /** Makes a call, and gives the text and the images that the model is then shown. `args` may be JSON, as a model writes it. */
    async call(name, args, more) {
      const id = `call_${++calls}`;
      turn.provider.answer(turn.response, turn.body, {
        id,
        name,
        json: typeof args === 'string' ? args : JSON.stringify(args),
        ...more,
      });
      turn = await next();
      return turn.provider.shown(turn.body, id);
    },
    async close() {
      await program.stop();
      server.close().closeAllConnections();
    },
  };
}
