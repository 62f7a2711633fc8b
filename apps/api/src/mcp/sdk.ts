import { type McpServer, ProtocolError, ProtocolErrorCode } from '@modelcontextprotocol/server';
import { ToolgateError } from '@toolgate/core';
import type { Visit } from './visit.js';

export type Server = McpServer['server'];

/** The SDK would send any error's message to the client. Only the gateway's own are fit for that. */
export async function guarded<T>(visit: Visit, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof ProtocolError) throw error;
    if (error instanceof ToolgateError) {
      const isCallers = /^(unknown_|bad_|not_found|forbidden)/.test(error.code);
      throw new ProtocolError(
        isCallers ? ProtocolErrorCode.InvalidParams : ProtocolErrorCode.InternalError,
        error.message,
        { code: error.code },
      );
    }
    visit.services.options.context.log.error({ err: error }, 'request failed');
    throw new ProtocolError(
      ProtocolErrorCode.InternalError,
      'The gateway failed. Try again; if it goes on, ask its admin to read the log.',
    );
  }
}
