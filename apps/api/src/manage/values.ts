import { isRecord, type JsonObject, printable } from '@toolgate/core';
import { z } from 'zod';

export const name = z.string().refine((text) => text === printable(text, 300), 'must be one short line');

/** Passed on untouched. A record schema would copy it, and drop a key such as `__proto__`. */
export const jsonObject = z
  .custom<JsonObject>(isRecord, 'must be a JSON object')
  .meta({ type: 'object', additionalProperties: true });

export const patterns = z.array(name).max(200).describe('Each is backend:tool, with * as a wildcard.');

export const lifeS = z
  .number()
  .min(1)
  .max(100 * 365 * 86_400)
  .nullable()
  .optional()
  .describe('Seconds until it expires. Null is never.');

export const toLifeS = (given: number | null | undefined) => (given === null ? Infinity : given);

export const limit = z.coerce.number().int().min(1).max(500).default(50);

export const moment = z.iso.datetime({ offset: true }).transform((text) => new Date(text));
