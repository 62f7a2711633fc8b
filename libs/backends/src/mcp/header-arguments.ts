import { encodeHeaderValue, ExactNumber, isRecord } from '@toolgate/core';

const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const HEADER_TYPES: unknown[] = ['string', 'integer', 'boolean'];

/** The revision has a client leave out a tool that asks for a header which cannot be sent, or for one twice. */
export function hasSoundHeaders(schema: unknown, taken = new Set<string>()): boolean {
  if (!isRecord(schema)) return true;
  const name = schema['x-mcp-header'];
  if (name !== undefined) {
    const types = [schema.type].flat().filter((type) => type !== 'null');
    const isScalar =
      types.length > 0 && types.every((type) => type === undefined || HEADER_TYPES.includes(type));
    if (typeof name !== 'string' || !HEADER_NAME.test(name) || !isScalar || taken.has(name.toLowerCase()))
      return false;
    taken.add(name.toLowerCase());
  }
  return Object.values(isRecord(schema.properties) ? schema.properties : {}).every((each) =>
    hasSoundHeaders(each, taken),
  );
}

/** Since revision 2026-07-28, an argument whose schema has `x-mcp-header` must also be sent as a header. */
export function headersFor(schema: unknown, value: unknown): Record<string, string> {
  if (!isRecord(schema)) return {};
  if (isRecord(value)) {
    const properties = isRecord(schema.properties) ? schema.properties : {};
    const each = Object.entries(value).map(([name, item]) => headersFor(properties[name], item));
    return Object.fromEntries(each.flatMap((headers) => Object.entries(headers)));
  }
  const name = schema['x-mcp-header'];
  const isScalar =
    typeof value === 'string' ||
    typeof value === 'number' ||
    typeof value === 'boolean' ||
    value instanceof ExactNumber;
  return isScalar && typeof name === 'string' && HEADER_NAME.test(name)
    ? { [`Mcp-Param-${name}`]: encodeHeaderValue(String(value)) }
    : {};
}
