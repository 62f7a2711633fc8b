// A remote server whose event streams end, break and resume as each test says.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { createMcpBackend } from '../index.js';

const PRIMING = 'id: first\nretry: 1\ndata:\n\n';
const RESULT = { content: [{ type: 'text', text: 'resumed' }] };
const TOOLS = [{ name: 'task', execution: { taskSupport: 'required' } }];
const event = (message, id = '') => `id: ${id}\ndata: ${JSON.stringify({ jsonrpc: '2.0', ...message })}\n\n`;
let server, backend;

afterEach(async () => {
  await backend.stop();
  server.close().closeAllConnections();
});

/** `handlers` has one for each method, and `resume` for the GET that asks for the rest of a stream. */
async function serve(handlers) {
  const answerWith = (result) => (stream, id) => stream().end(event({ id, result }));
  const all = {
    initialize: answerWith({
      protocolVersion: '2025-11-25',
      capabilities: { tools: {} },
      serverInfo: { name: 'r', version: '1' },
    }),
    ping: answerWith({}),
    'server/discover': (stream) => stream(400).end(),
    'tools/list': answerWith({ tools: TOOLS }),
    'tools/call': (stream) => stream().end(PRIMING),
    ...handlers,
  };
  let callId;
  server = createServer(async (request, response) => {
    const stream = (status = 200, type = 'text/event-stream') =>
      response.writeHead(status, { 'content-type': type });
    const from = request.headers['last-event-id'];
    if (from) return all.resume(stream, callId, from);
    if (request.method !== 'POST') return stream(405).end();
    const { id, method, params } = await json(request);
    if (method === 'tools/call') callId = id;
    return id === undefined ? stream(202).end() : all[method](stream, id, params);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const url = `http://127.0.0.1:${server.address().port}`;
  backend = createMcpBackend({
    name: 'b',
    launch: { kind: 'http', transport: 'http', url, headers: {}, secrets: [] },
    startupTimeoutS: 60,
    hasOneUser: () => true,
    log: { debug() {}, info() {}, warn() {} },
    onFault() {},
    onTools() {},
  });
  await backend.start();
}

const call = (tool = 'any', signal = new AbortController().signal) =>
  backend.call(tool, {}, { signal, deadline: Infinity, canAnswer: [], ask: async () => undefined });
const resume = (stream, id) => stream().end(event({ id, result: RESULT }, 'second'));
/** One handler for each time that it is asked. */
const inTurn =
  (...handlers) =>
  (...args) =>
    handlers.shift()(...args);

describe('an answer', () => {
  test('may come on a resumed stream, after a poll that brought nothing', async () => {
    await serve({ resume: inTurn((stream) => stream().end(': nothing yet\n\n'), resume) });
    expect(await call()).toEqual(RESULT);
  });

  test('is resumed through a proxy that was away for a moment', async () => {
    let cut;
    await serve({
      'tools/call'(stream, _id, { _meta }) {
        cut = stream();
        cut.write(PRIMING + event({ method: 'notifications/progress', params: { ..._meta, progress: 1 } }));
      },
      ping: (stream) => stream(502).end(),
      resume: inTurn((stream) => stream(502).end(), resume),
    });
    const options = { signal: new AbortController().signal, onEvent: () => cut.destroy() };
    expect(await backend.call('any', {}, options)).toEqual(RESULT);
  });

  test.each([
    ['cannot be resumed', PRIMING, 405],
    ['fails to resume', PRIMING, 500],
    ['ends inside its first event', 'id: first\ndata: {"jsonrpc"', 200],
    ['ends inside a later event, and fails to resume', `${PRIMING}id: second\ndata: {"jsonrpc"`, 500],
  ])('whose stream %s fails the call', async (_name, text, status) => {
    await serve({ 'tools/call': (stream) => stream().end(text), resume: (stream) => stream(status).end() });
    await expect(call()).rejects.toThrow('ended before the answer');
  });

  test('that is an error is not asked for again', async () => {
    const asked = [];
    await serve({
      'tools/call': inTurn(
        (stream, id) =>
          stream().end(PRIMING + event({ id, error: { code: -32602, message: 'No.' } }, 'failed')),
        (stream) => stream().end(PRIMING),
      ),
      resume: (stream, id, from) => (asked.push(from), resume(stream, id)),
    });
    expect([(await call()).isError, await call(), asked]).toEqual([true, RESULT, ['first']]);
  });

  test('that is no longer wanted has its stream closed', async () => {
    const [stop, closed] = [new AbortController(), Promise.withResolvers()];
    await serve({
      'tools/call'(stream) {
        stream().on('close', closed.resolve).write(PRIMING);
        stop.abort();
      },
    });
    await expect(call('any', stop.signal)).rejects.toThrow();
    await closed.promise;
  });
});

test('an answer may be JSON under any status of success, have a null error beside it, or be too deep to pass on', async () => {
  const asJson = (status, rest) => (stream, id) =>
    stream(status, 'application/json').end(`{"jsonrpc":"2.0","id":${id},${rest}}`);
  const deep = `{"content":[],"structuredContent":${'['.repeat(20_000)}1.0${']'.repeat(20_000)}}`;
  await serve({
    'tools/call': inTurn(
      asJson(201, `"result":${JSON.stringify(RESULT)},"error":null`),
      asJson(200, `"result":${deep}`),
    ),
  });
  expect(await call()).toEqual(RESULT);
  await expect(call()).rejects.toThrow('nested over');
});

describe('a server of revision 2026-07-28', () => {
  const answer = (result) => (stream, id) => stream().end(event({ id, result }));
  const discover = answer({ supportedVersions: ['2026-07-28'], capabilities: { tools: {} } });
  const asks = answer({
    resultType: 'input_required',
    inputRequests: { sure: { method: 'elicitation/create', params: {} } },
  });
  const refuse = (stream, id) =>
    stream(400, 'application/json').end(
      JSON.stringify({
        jsonrpc: '2.0',
        id,
        error: { code: -32000, message: 'Unsupported protocol version' },
      }),
    );

  test('that goes back to an earlier one is joined again', async () => {
    await serve({
      'server/discover': inTurn(discover, refuse, refuse),
      'tools/call': inTurn(refuse, resume),
    });
    expect(await call()).toEqual(RESULT);
  });

  test('is not called from the start again if it turns away a later round', async () => {
    await serve({
      'server/discover': inTurn(discover, refuse, discover),
      'tools/call': inTurn(asks, refuse, resume),
    });
    await expect(call()).rejects.toThrow('a call that it had begun');
  });

  test('that asks again after every refusal fails the call', async () => {
    await serve({ 'server/discover': discover, 'tools/call': asks });
    await expect(call()).rejects.toThrow('keeps asking');
  });
});

describe('a task', () => {
  const created = (stream, id) => stream().end(event({ id, result: { task: { taskId: 'one' } } }));

  test('is asked for its result again if the stream is lost', async () => {
    await serve({ 'tools/call': created, 'tasks/result': inTurn((stream) => stream().end(), resume) });
    expect(await call('task')).toEqual(RESULT);
  });

  test('is asked for its result again after a 429, and is not called again', async () => {
    await serve({
      'tools/call': inTurn(created),
      'tasks/result': inTurn((stream) => stream(429).end(), resume),
    });
    expect(await call('task')).toEqual(RESULT);
  });

  test('is cancelled even if its call was, before it had an id', async () => {
    const [stop, cancelled] = [new AbortController(), Promise.withResolvers()];
    await serve({
      'tools/call': (...args) => (stop.abort(), created(...args)),
      'tasks/cancel': (_stream, _id, params) => cancelled.resolve(params),
    });
    await expect(call('task', stop.signal)).rejects.toThrow();
    expect(await cancelled.promise).toEqual({ taskId: 'one' });
  });
});
