import { createHmac } from 'node:crypto';
import { createRequestStateCodec, ProtocolError, ProtocolErrorCode } from '@modelcontextprotocol/server';
import type { Exchange } from '../protocol/follow-run.js';

/** A person is answering, and the run's own deadline ends the wait sooner. */
const LIFE_S = 24 * 3600;

/** Where a call stood when its client was sent off to get answers. */
interface RequestState {
  runId: string;
  /** The last event that was passed on. */
  since: number;
  hasOutputSchema: boolean;
}

/** The state travels with the client, signed, and is good only for the same token and tool. */
export function requestStates({ incoming, context }: Exchange, tool: string) {
  const codec = createRequestStateCodec<RequestState>({
    key: createHmac('sha256', incoming.services.options.secretKey).update('request state').digest(),
    ttlSeconds: LIFE_S,
    bind: () => JSON.stringify([incoming.caller.token.id, incoming.backend, tool]),
  });
  return {
    write: (state: RequestState) => codec.mint(state, context),
    read: (text: string) =>
      codec.verify(text, context).catch(() => {
        throw new ProtocolError(
          ProtocolErrorCode.InvalidParams,
          "This requestState has expired, or is not this call's. Send it back unchanged, with the same token and tool; list_runs finds the run.",
        );
      }),
  };
}
