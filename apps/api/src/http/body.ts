import { countValues, isRecord, ToolgateError } from '@toolgate/core';
import express, { type Request, type RequestHandler, type Response } from 'express';

const MAX_JSON_MIB = 8;
const MAX_DEPTH = 72;
const MAX_VALUES = 500_000;

const json = express.json({ limit: `${MAX_JSON_MIB}mb`, type: () => true, strict: false });
const form = express.urlencoded({ limit: '64kb', extended: false });

function parse(parser: RequestHandler, request: Request, response: Response): Promise<unknown> {
  return new Promise((resolve, reject) => {
    void parser(request, response, (error?: unknown) => {
      if (!error) resolve(request.body);
      else if (isRecord(error) && error.status === 413)
        reject(new ToolgateError('too_large', `The body is too large. JSON may be ${MAX_JSON_MIB} MiB.`));
      else reject(new ToolgateError('bad_request', 'The body cannot be read. Send valid JSON, in UTF-8.'));
    });
  });
}

/** Read only once the caller is known, so that a stranger cannot make the api hold megabytes. */
export async function readJsonBody(request: Request, response: Response): Promise<unknown> {
  const body = await parse(json, request, response);
  const values = countValues(body, MAX_DEPTH);
  if (values === Infinity)
    throw new ToolgateError('bad_request', 'The body is nested too deeply. Arguments may have 64 levels.');
  if (values > MAX_VALUES)
    throw new ToolgateError(
      'too_large',
      `The body has over ${MAX_VALUES} values. Send fewer in one call, or pass them as one text.`,
    );
  return body;
}

export async function readForm(request: Request, response: Response): Promise<(name: string) => string[]> {
  const body = await parse(form, request, response);
  return (name) => [isRecord(body) ? body[name] : []].flat().filter((value) => typeof value === 'string');
}
