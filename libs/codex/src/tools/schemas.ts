import { FULL_SCHEMA, type JsonObject } from '@toolgate/core';
import { z } from 'zod';

/** These only guard against nonsense. A model learns nothing from them, and a call that breaks one is told so. */
const GUARDS = ['pattern', 'minLength', 'maxLength', 'maxItems'] as const;

/** A tool's schema as it is listed, which goes into every conversation, and in full, for checking its calls. */
export function schemasOf(args: z.ZodType, meta: JsonObject, unexplained: string[] = []) {
  const inputSchema = z.toJSONSchema(args, {
    io: 'input',
    override({ jsonSchema }) {
      for (const keyword of GUARDS) Reflect.deleteProperty(jsonSchema, keyword);
      // The URL door adds these to an upload, and nothing reads them.
      if (jsonSchema.properties?.bytes)
        jsonSchema.properties = { bytes: jsonSchema.properties.bytes, name: { type: 'string' } };
      if (jsonSchema.additionalProperties === false) delete jsonSchema.additionalProperties;
      if (jsonSchema.maximum === Number.MAX_SAFE_INTEGER) delete jsonSchema.maximum;
    },
  });
  delete inputSchema.$schema;
  for (const [name, property] of Object.entries(inputSchema.properties ?? {}))
    if (unexplained.includes(name) && typeof property === 'object') delete property.description;
  return { inputSchema, _meta: { ...meta, [FULL_SCHEMA]: z.toJSONSchema(args, { io: 'input' }) } };
}
