// A server may want its caller's user to open a URL, such as to pay or to sign in to a third service. A caller that cannot be
// asked that is told in words, which a model passes on.
import { hasWebUrl, type JsonObject, printable, type ToolResult } from '@toolgate/core';
import type { CallOptions } from '../backend.js';

const MOST = 10;

const unasked = new WeakMap<CallOptions, JsonObject[]>();

export function noteUnasked(call: CallOptions, requests: unknown): void {
  unasked.set(call, [...unaskedOf(call), ...[requests].flat().filter(hasWebUrl)].slice(0, MOST));
}

export const unaskedOf = (call: CallOptions) => unasked.get(call) ?? [];

export function withUnasked(result: ToolResult, call: CallOptions): ToolResult {
  const blocks = unaskedOf(call).map(({ url, message }) => ({
    type: 'text',
    text: `The server asks that the user open ${String(url)}${typeof message === 'string' ? ` and says: ${printable(message, 1000)}` : ''}\nTell the user.${result.isError ? ' Once they have done that, try again.' : ''}`,
  }));
  return blocks.length === 0 ? result : { ...result, content: [...result.content, ...blocks] };
}
