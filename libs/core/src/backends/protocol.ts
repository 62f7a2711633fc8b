// The parts of MCP that both the door and the backends' side speak.
import { isRecord, type JsonObject } from '../text/json.js';

/** The first revision that has no sessions and no `initialize`. */
export const MODERN_REVISION = '2026-07-28';

/** What a server may ask its client, by the capability that allows it. */
export const ASKS = {
  elicitation: 'elicitation/create',
  sampling: 'sampling/createMessage',
  roots: 'roots/list',
};

/** Beside the methods that a caller can be asked, this says that it can be asked to open a URL. */
export const URL_ELICITATION = 'elicitation/url';

/** What a caller must be able to answer in order to be asked this question. */
export const abilityFor = (method: string, params: { mode?: unknown }) =>
  method === ASKS.elicitation && params.mode === 'url' ? URL_ELICITATION : method;

const MAX_URL_LENGTH = 8000;

/** For an elicitation by URL. A client would open any other scheme too, such as `file:` or `javascript:`. */
export const hasWebUrl = (request: unknown): request is JsonObject & { url: string } =>
  isRecord(request) &&
  typeof request.url === 'string' &&
  /^https?:\/\/[^\s\p{Cc}]+$/iu.test(request.url) &&
  request.url.length <= MAX_URL_LENGTH;

/** The error code with which a server of revision 2025-11-25 says that the user must first open a URL. */
export const URL_REQUIRED = -32042;

/** The error code for a request that needs a capability which its client did not declare. */
export const MISSING_CAPABILITY = -32021;

/** A key in a result's `_meta`. It holds the JSON-RPC error with which the server answered in place of a result. */
export const PROTOCOL_ERROR = 'toolgate/error';

/** JSON as one line of stdio. Some readers, Node's readline among them, also end a line at U+2028 and U+2029. */
export const asLine = (json: string) =>
  `${json.replace(/[\r\n]/g, ' ').replace(/[\u2028\u2029]/g, (mark) => `\\u${mark.charCodeAt(0).toString(16)}`)}\n`;

/** Revision 2026-07-28 repeats names and arguments in headers, where all but plain ASCII must be base64. */
export function encodeHeaderValue(text: string): string {
  const isPlain = /^[!-~]([ -~]*[!-~])?$/.test(text) && !text.startsWith('=?base64?');
  return isPlain ? text : `=?base64?${Buffer.from(text).toString('base64')}?=`;
}
