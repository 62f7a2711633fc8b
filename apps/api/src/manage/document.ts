import type { JsonObject } from '@toolgate/core';
import { z } from 'zod';
import { cookieName } from '../accounts/sign-in/browsers.js';
import { CONFIRMATION_HEADER } from '../accounts/sign-in/confirmations.js';
import type { Operation } from './operation.js';

export const BASE_PATH = '/-/api';
export const CSRF_HEADER = 'Toolgate-Console';

const failure = z
  .object({ detail: z.string().describe('What to do next.'), code: z.string() })
  .meta({ id: 'Failure' });

const CONFIRMATION = {
  name: CONFIRMATION_HEADER,
  in: 'header',
  description: 'From POST /confirmation.',
  schema: { type: 'string' },
};

/** The management API in OpenAPI 3.1. */
export function describeOperations(
  operations: Operation[],
  { publicUrl, version }: { publicUrl: string; version: string },
): JsonObject {
  const schemas: JsonObject = {};
  const convert = (schema: z.ZodType, io: 'input' | 'output') => {
    const wrapped = z.toJSONSchema(z.object({ value: schema }), {
      io,
      unrepresentable: 'any',
      override: ({ zodSchema, jsonSchema }) => {
        if (zodSchema._zod.def.type === 'date')
          Object.assign(jsonSchema, { type: 'string', format: 'date-time' });
      },
    });
    const { properties, $defs } = JSON.parse(
      JSON.stringify(wrapped).replaceAll('"#/$defs/', '"#/components/schemas/'),
    ) as typeof wrapped;
    Object.assign(schemas, $defs);
    return properties?.value;
  };
  const json = (schema: z.ZodType, io: 'input' | 'output') => ({
    'application/json': { schema: convert(schema, io) },
  });

  const paths: Record<string, JsonObject> = {};
  for (const {
    method,
    path,
    summary,
    who,
    needsConfirmation,
    query,
    body,
    answer,
    downloads,
  } of operations) {
    const inPath = [...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => ({
      name,
      in: 'path',
      required: true,
      schema: { type: 'string' },
    }));
    const inQuery = Object.entries<z.ZodType>(query?.shape ?? {}).map(([name, schema]) => ({
      name,
      in: 'query',
      required: !schema.safeParse(undefined).success,
      schema: convert(schema, 'input'),
    }));
    const content = answer ? json(answer, 'output') : downloads && { '*/*': {} };
    (paths[path] ??= {})[method] = {
      summary,
      tags: [who],
      parameters: [...inPath, ...inQuery, ...(needsConfirmation ? [CONFIRMATION] : [])],
      requestBody: body && { required: true, content: json(body, 'input') },
      responses: {
        [content ? 200 : 204]: { description: 'Done.', content },
        default: { description: 'A failure.', content: json(failure, 'output') },
      },
    };
  }
  const description = `For a person who has signed in; no token works here. Every request but a GET needs the header "${CSRF_HEADER}: 1".`;
  const name = cookieName('session', publicUrl.startsWith('https:'));
  return {
    openapi: '3.1.0',
    info: { title: 'Toolgate management', version, description },
    servers: [{ url: publicUrl + BASE_PATH }],
    security: [{ signedIn: [] }],
    paths,
    components: { schemas, securitySchemes: { signedIn: { type: 'apiKey', in: 'cookie', name } } },
  };
}
