import { once } from 'node:events';
import { connect } from 'node:net';

/** One kept-alive HTTP connection that does next to nothing, so that the two cores go to what is measured. */
export async function openLine(url) {
  const socket = connect(Number(new URL(url).port), '127.0.0.1')
    .setNoDelay(true)
    .setEncoding('latin1');
  await once(socket, 'connect');
  let received = '';
  let pending;
  socket.on('error', (error) => pending?.reject(error));
  socket.on('close', () => pending?.reject(new Error('The connection was closed.')));
  socket.on('data', (text) => {
    received += text;
    const bodyAt = received.indexOf('\r\n\r\n') + 4;
    if (bodyAt < 4) return;
    const length = /\r\ncontent-length: (\d+)/i.exec(received.slice(0, bodyAt))?.[1];
    if (
      length === undefined ? !received.endsWith('\r\n0\r\n\r\n') : received.length < bodyAt + Number(length)
    )
      return;
    pending.resolve(received);
    received = '';
  });
  return {
    close: () => socket.destroy(),
    /** Resolves to the whole response, headers included. */
    send: (path, headers = '', body = '') =>
      new Promise((resolve, reject) => {
        pending = { resolve, reject };
        const length = body && `Content-Length: ${body.length}\r\n`;
        socket.write(
          `${body ? 'POST' : 'GET'} ${path} HTTP/1.1\r\nHost: 127.0.0.1\r\n${headers}${length}\r\n${body}`,
        );
      }),
  };
}

// A way to call the echo tool is a function that makes one caller: `{echo(message), close()}`.

export const byUrl =
  (url, token, backend = 'all') =>
  async () => {
    const line = await openLine(url);
    return {
      ...line,
      echo: (message) => line.send(`/${backend}/call/echo?message=${message}&token=${token}`),
    };
  };

export const byMcp = (url, path, token) => async () => {
  const line = await openLine(url);
  let id = 0;
  let headers = `Authorization: Bearer ${token}\r\nContent-Type: application/json\r\nAccept: application/json, text/event-stream\r\n`;
  const post = (message) => line.send(path, headers, JSON.stringify({ jsonrpc: '2.0', ...message }));
  const params = {
    protocolVersion: '2025-11-25',
    capabilities: {},
    clientInfo: { name: 'bench', version: '1' },
  };
  const [session] = /^mcp-session-id: .*\r\n/im.exec(await post({ id: ++id, method: 'initialize', params }));
  headers += `${session}MCP-Protocol-Version: 2025-11-25\r\n`;
  await post({ method: 'notifications/initialized' });
  return {
    ...line,
    echo: (message) =>
      post({ id: ++id, method: 'tools/call', params: { name: 'echo', arguments: { message } } }),
  };
};

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

let sent = 0;

/** Each caller calls again as soon as it has its answer, until `seconds` are up or `calls` are made. Every answer is checked. */
export async function load(way, { callers = 1, seconds = 600, calls = 1_000_000 }) {
  const all = await Promise.all(Array.from({ length: callers }, way));
  const times = [];
  const start = performance.now();
  await Promise.all(
    all.map(async ({ echo, close }) => {
      for (let now; (now = performance.now()) < start + seconds * 1000 && times.length < calls;) {
        const message = `m${++sent}x`;
        const answer = await echo(message);
        times.push(performance.now() - now);
        if (!answer.includes(`Echo: ${message}`)) throw new Error(`A call failed: ${answer}`);
      }
      close();
    }),
  );
  return { perS: (times.length * 1000) / (performance.now() - start), p50: median(times) };
}
