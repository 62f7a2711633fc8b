import { type Outcome, resultText } from '@toolgate/core';

export interface MessageBody {
  text: string;
  structured: unknown;
  isError: boolean;
}

export interface Message extends MessageBody {
  id: number;
  role: string;
  runId: string | null;
  createdAt: Date;
}

export function userMessage(text: string): MessageBody {
  return { text, structured: null, isError: false };
}

export function replyMessage(outcome: Outcome): MessageBody {
  if ('error' in outcome) return { text: outcome.error.message, structured: null, isError: true };
  const { result } = outcome;
  return {
    text: resultText(result),
    structured: result.structuredContent ?? null,
    isError: result.isError === true,
  };
}

/** A call's place in a session. With a `label`, the call opens it. */
export interface Conversation {
  id: string;
  message: string;
  label?: string;
}
