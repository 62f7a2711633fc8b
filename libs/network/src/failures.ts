import { isRecord, messageOf } from '@toolgate/core';

const CUT_OFF = /^(ECONNRESET|EPIPE|UND_ERR_SOCKET)$/;

const REASONS: [code: RegExp, words: string][] = [
  [/^(ENOTFOUND|EAI_AGAIN)$/, 'its name was not found in the DNS'],
  [/^ECONNREFUSED$/, 'the connection was refused, so nothing listens at its address or at that of the proxy'],
  [
    /^(ETIMEDOUT|UND_ERR_CONNECT_TIMEOUT|EHOSTUNREACH|ENETUNREACH)$/,
    'its address cannot be reached from the gateway, which may need HTTPS_PROXY',
  ],
  [CUT_OFF, 'the connection ended before the answer came'],
  [
    /SELF_SIGNED|^UNABLE_TO_(VERIFY|GET_ISSUER)/,
    'its certificate is not from an authority that the gateway trusts; name a private one in NODE_EXTRA_CA_CERTS',
  ],
  [/^CERT_HAS_EXPIRED$/, 'its certificate has expired'],
  [/^ERR_TLS_CERT_ALTNAME_INVALID$/, 'its certificate is for another name'],
  [/^ERR_SSL_(WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG)$/, 'it does not speak https on that port'],
];

/** fetch hides its reason in a chain of causes. */
function rootOf(error: unknown): unknown {
  if (error instanceof AggregateError) return rootOf(error.errors[0]);
  return isRecord(error) && error.cause ? rootOf(error.cause) : error;
}

function codeOf(error: unknown): string {
  const root = rootOf(error);
  return isRecord(root) && typeof root.code === 'string' ? root.code : '';
}

/** Whether a connection broke after the request may have been sent. */
export const wasCutOff = (error: unknown) => CUT_OFF.test(codeOf(error));

/** Why a fetch got no answer, as a clause about the host that was asked. */
export function explainNetworkFailure(error: unknown): string {
  const code = codeOf(error);
  const [, words] = REASONS.find(([pattern]) => pattern.test(code)) ?? [];
  if (words !== undefined) return `${words} (${code})`;
  const message = messageOf(rootOf(error));
  const [, status] = /^Proxy .*\((\d+)\)/.exec(message) ?? [];
  if (status === undefined) return message;
  return status === '407'
    ? 'the proxy wants a name and a password, which go in its URL'
    : `the proxy refused to connect to it, with HTTP ${status}`;
}
