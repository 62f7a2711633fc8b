import { isRecord, type JsonObject, mapValues, Schema } from '@toolgate/core';

/** Marks each subschema that holds a reference, so that following references can be counted. */
export const REFERENCE_MARK = 'x-toolgate-reference';

const REFERENCES = ['$ref', '$dynamicRef', '$recursiveRef'];
/** Keywords whose value is data, in which nothing is a keyword. */
const DATA = new Set(['const', 'enum', 'default', 'examples', 'dependentRequired']);
/** Keywords whose value maps names to subschemas. */
const MAPS = new Set([
  'properties',
  'patternProperties',
  '$defs',
  'definitions',
  'dependencies',
  'dependentSchemas',
]);

/** A copy of a schema as Ajv 8 needs it, which reads neither draft 4 nor all of OpenAPI's habits. */
export function forAjv(schema: JsonObject, root = schema): JsonObject {
  const subschemas = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.map(subschemas);
    return isRecord(value) ? forAjv(value, root) : value;
  };
  const copy = mapValues(schema, (value, keyword) => {
    if (DATA.has(keyword)) return value;
    return MAPS.has(keyword) && isRecord(value) ? mapValues(value, subschemas) : subschemas(value);
  });
  // A server fills in a default for itself, even where its schema calls the property required.
  if (Array.isArray(copy.required)) {
    const object = Schema.of(root, schema);
    copy.required = copy.required.filter((name) => !object.hasDefault(String(name)));
  }
  // `$async` would make the verdict a promise. `id`, like `nullable` with no type, does not compile.
  delete copy.$async;
  if (typeof copy.id === 'string') delete copy.id;
  if (typeof copy.exclusiveMinimum === 'boolean')
    copy.exclusiveMinimum = copy.exclusiveMinimum ? copy.minimum : undefined;
  if (typeof copy.exclusiveMaximum === 'boolean')
    copy.exclusiveMaximum = copy.exclusiveMaximum ? copy.maximum : undefined;
  // Ajv overlooks a property named `__proto__`, and would then refuse it as unknown.
  if (isRecord(copy.properties) && Object.hasOwn(copy.properties, '__proto__'))
    copy.additionalProperties = true;
  if (REFERENCES.some((keyword) => keyword in copy)) copy[REFERENCE_MARK] = true;
  if (copy.type !== undefined) return copy;
  const { nullable, ...rest } = copy;
  return nullable === true ? { anyOf: [rest, { type: 'null' }] } : rest;
}
