import { quote, ToolgateError } from '@toolgate/core';
import { DEADLINE_GRACE_S } from '@toolgate/runs';
import type { Request } from 'express';
import { parseQuery } from './query.js';
import type { RequestContext } from './request-context.js';

const MAX_SECONDS = 86_400;
const MAX_INTEGER = 2 ** 31 - 1;

export function queryOf(request: Request): URLSearchParams {
  const mark = request.originalUrl.indexOf('?');
  return parseQuery(mark < 0 ? '' : request.originalUrl.slice(mark + 1));
}

function number(
  query: URLSearchParams,
  name: string,
  shape: RegExp,
  most: number,
  kind: string,
): number | undefined {
  const text = query.get(name)?.trim();
  if (!text) return undefined;
  if (shape.test(text) && Number(text) <= most) return Number(text);
  throw new ToolgateError(
    'bad_request',
    `${name} must be ${kind} from 0 to ${most}, such as ${name}=30, not ${quote(text)}.`,
  );
}

export function secondsIn(query: URLSearchParams, name: string): number | undefined {
  return number(query, name, /^(\d+(\.\d*)?|\.\d+)$/, MAX_SECONDS, 'a number of seconds');
}

export function integerIn(query: URLSearchParams, name: string, most = MAX_INTEGER): number | undefined {
  return number(query, name, /^\d+$/, most, 'a whole number');
}

/** The gateway's own parameters of a call. */
export function callParameters({ query, request }: RequestContext, defaultWaitS: number) {
  const named = secondsIn(query, 'timeout_s');
  // FreeMyGPT reads 0 as "the default".
  const timeoutS = named === 0 ? undefined : named;
  // With `timeout_s`, the request waits past the deadline, so that its answer is final and never "still running".
  const waitS =
    secondsIn(query, '_wait') ?? (timeoutS === undefined ? defaultWaitS : timeoutS + DEADLINE_GRACE_S + 3);
  const key = [query.get('_key'), request.get('idempotency-key')].find((value): value is string =>
    Boolean(value),
  );
  return { timeoutS, waitS, key };
}
