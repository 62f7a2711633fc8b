import { type McpServer, ProtocolError, ProtocolErrorCode } from '@modelcontextprotocol/server';
import { ToolgateError } from '@toolgate/core';
import { unexpected } from '../../../http/unexpected.js';
import type { McpRequestContext } from '../request-context.js';

export type Server = McpServer['server'];

/** The SDK would send any error's message to the client. Only the gateway's own are fit for that. */
export async function guarded<T>(incoming: McpRequestContext, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (thrown) {
    if (thrown instanceof ProtocolError) throw thrown;
    const { refusals, options } = incoming.services;
    const error = thrown instanceof ToolgateError ? thrown : unexpected(thrown, options.context.log);
    await refusals.ofRequest(incoming, { backend: incoming.backend }, error);
    const isCallers = /^(unknown_|bad_|not_found|forbidden)/.test(error.code);
    throw new ProtocolError(
      isCallers ? ProtocolErrorCode.InvalidParams : ProtocolErrorCode.InternalError,
      error.message,
      { code: error.code, connect_url: error.connectUrl },
    );
  }
}
