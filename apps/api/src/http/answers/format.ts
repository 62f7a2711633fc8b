import { quote, ToolgateError } from '@toolgate/core';
import type { Request } from 'express';

const FORMATS = ['json', 'text', 'html'] as const;
export type Format = (typeof FORMATS)[number];

export function formatOf(request: Request, query: URLSearchParams): Format {
  const named = query.get('_format');
  if (!named) return acceptedFormat(request);
  const format = FORMATS.find((candidate) => candidate === named.toLowerCase());
  if (format) return format;
  throw new ToolgateError('bad_request', `_format must be json, text or html, not ${quote(named)}.`);
}

export function acceptedFormat(request: Request): Format {
  return request.accepts()[0]?.toLowerCase() === 'text/html' ? 'html' : 'json';
}
