import { unescape } from 'node:querystring';
import { isRecord, type JsonObject } from '@toolgate/core';

const HOLDS_DATA = new Set(['const', 'enum', 'default', 'examples', 'example']);
const HOLDS_NAMED_SCHEMAS = new Set(['properties', 'patternProperties', 'dependentSchemas']);
const DROPPED = new Set([
  '$schema',
  '$id',
  '$anchor',
  '$defs',
  'definitions',
  '$dynamicRef',
  '$dynamicAnchor',
  'additionalItems',
  'nullable',
]);

/**
 * A tool's schema as components of an OpenAPI 3.1 document, of which the one named `id` is the schema itself.
 * Whatever it refers to becomes a component too, since many hosts resolve only those.
 */
export function toComponents(id: string, root: JsonObject): JsonObject {
  const names = new Map<unknown, string>([[root, id]]);
  const refer = (ref: unknown): JsonObject => {
    const keys = typeof ref === 'string' && /^#(\/|$)/.test(ref) ? ref.split('/').slice(1) : undefined;
    const step = (node: unknown, key: string) =>
      typeof node === 'object' && node
        ? (node as JsonObject)[unescape(key).replaceAll('~1', '/').replaceAll('~0', '~')]
        : undefined;
    const target = keys?.reduce(step, root);
    // What cannot be found allows anything, and the tool checks for itself.
    if (!isRecord(target)) return {};
    if (!names.has(target)) names.set(target, `${id}.${names.size}`);
    return { $ref: `#/components/schemas/${names.get(target) ?? ''}` };
  };

  const convert = (schema: unknown): unknown => {
    if (Array.isArray(schema)) return schema.map(convert);
    if (!isRecord(schema)) return schema;
    const entries = Object.entries(schema).flatMap(([key, value]): [string, unknown][] => {
      if (key === '$ref') return Object.entries(refer(value));
      if (DROPPED.has(key)) return [];
      if (HOLDS_DATA.has(key)) return [[key, value]];
      if (HOLDS_NAMED_SCHEMAS.has(key) && isRecord(value))
        return [
          [key, Object.fromEntries(Object.entries(value).map(([name, each]) => [name, convert(each)]))],
        ];
      // Older drafts' ways of saying the same.
      if (key === 'items' && Array.isArray(value)) return [['prefixItems', convert(value)]];
      if (/^exclusiveM/.test(key) && typeof value === 'boolean')
        return value ? [[key, schema[key === 'exclusiveMinimum' ? 'minimum' : 'maximum']]] : [];
      return [[key, convert(value)]];
    });
    const converted = Object.fromEntries(entries);
    return schema.nullable === true ? { anyOf: [converted, { type: 'null' }] } : converted;
  };

  const components: JsonObject = {};
  // Converting one may add others, which this loop then reaches.
  for (const [schema, name] of names) components[name] = convert(schema);
  return components;
}
