import * as modern from '@modelcontextprotocol/client';
import { UnauthorizedError } from '@modelcontextprotocol/sdk/client/auth.js';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { ElicitRequestSchema } from '@modelcontextprotocol/sdk/types.js';
import { join } from 'node:path';
import { open } from './http.js';
import { BOOTSTRAP, FIXTURES } from './site.js';

const INFO = { name: 'test', version: '1' };

export const SHOWS_APPS = {
  extensions: { 'io.modelcontextprotocol/ui': { mimeTypes: ['text/html;profile=mcp-app'] } },
};

export const conformanceBackend = {
  command: process.execPath,
  args: [join(FIXTURES, 'conformance-server.js')],
};

/** One message in revision 2026-07-28, with the id 1 if it is a request. Resolves to its result or its error. */
export async function modernRequest(url, method, params, { token = BOOTSTRAP, capabilities = {} } = {}) {
  const _meta = {
    'io.modelcontextprotocol/protocolVersion': '2026-07-28',
    'io.modelcontextprotocol/clientCapabilities': capabilities,
  };
  const name = params.name ?? params.uri ?? params.taskId;
  const headers = {
    authorization: `Bearer ${token}`,
    'content-type': 'application/json',
    accept: 'application/json, text/event-stream',
    'mcp-protocol-version': '2026-07-28',
    'mcp-method': method,
    ...(name && { 'mcp-name': name }),
  };
  const id = method.startsWith('notifications/') ? undefined : 1;
  const { body } = await open(url, {
    method: 'POST',
    headers,
    body: JSON.stringify({ jsonrpc: '2.0', id, method, params: { ...params, _meta } }),
  });
  return body?.result ?? body?.error;
}

/** Posts a 2025 message as it is written, and gives the answer as it came. */
export function postRaw(url, body, { token = BOOTSTRAP, ...headers } = {}) {
  const usual = {
    authorization: `Bearer ${token}`,
    'content-type': 'application/json',
    accept: 'application/json, text/event-stream',
  };
  return open(url, { method: 'POST', headers: { ...usual, ...headers }, body });
}

export const toolCall = (name, args, { id = 1, more = '' } = {}) =>
  `{"jsonrpc":"2.0","id":${id},"method":"tools/call","params":{"name":"${name}","arguments":${args}${more}}}`;

/** The two official clients behind one face. */
export const SDKS = {
  '1.x': {
    UnauthorizedError,
    transport: (url, options) => new StreamableHTTPClientTransport(new URL(url), options),
    client(onElicit) {
      const client = new Client(INFO, { capabilities: onElicit && { elicitation: {} } });
      if (onElicit) client.setRequestHandler(ElicitRequestSchema, onElicit);
      return Object.assign(client, {
        call: (name, args, options) => client.callTool({ name, arguments: args }, undefined, options),
      });
    },
  },
  '2.x': {
    UnauthorizedError: modern.UnauthorizedError,
    transport: (url, options) => new modern.StreamableHTTPClientTransport(new URL(url), options),
    client(onElicit) {
      const client = new modern.Client(INFO, {
        capabilities: onElicit && { elicitation: { form: {} } },
        versionNegotiation: { mode: { pin: '2026-07-28' } },
      });
      if (onElicit) client.setRequestHandler('elicitation/create', onElicit);
      return Object.assign(client, {
        call: (name, args, options) => client.callTool({ name, arguments: args }, options),
      });
    },
  },
};
