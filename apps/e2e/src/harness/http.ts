import { BOOTSTRAP } from './site.js';
import { until } from './signals.js';

export async function open(url, init = {}) {
  const response = await fetch(url, init);
  const bytes = Buffer.from(await response.arrayBuffer());
  const text = bytes.toString();
  const body =
    text && /application\/json\b/.test(response.headers.get('content-type')) ? JSON.parse(text) : undefined;
  return { status: response.status, headers: response.headers, bytes, text, body };
}

/** Opens a route as a URL fetcher would, with the token in the query. */
export function get(server, path, { token = BOOTSTRAP, ...init } = {}) {
  return open(`${server.url}${path}${path.includes('?') ? '&' : '?'}token=${token}`, init);
}

/** Asks an MCP URL for its tools, with no client. */
export function listMcpTools(url, token = BOOTSTRAP) {
  return open(url, {
    method: 'POST',
    headers: {
      authorization: `Bearer ${token}`,
      'content-type': 'application/json',
      accept: 'application/json, text/event-stream',
    },
    body: JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'tools/list' }),
  });
}

/** The run, once it has this status. */
export function runReaches(server, runId, status, options = {}) {
  return until(async () => {
    const { body } = await get(server, `/-/runs/${runId}`, options);
    if (body.status === status) return body;
    if (body.run_id && !['awaiting_approval', 'queued', 'running'].includes(body.status)) {
      throw new Error(`Expected the run to be ${status}: ${JSON.stringify(body)}`);
    }
    return undefined;
  });
}
