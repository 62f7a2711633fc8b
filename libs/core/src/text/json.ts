import { ExactNumber, parseNumber } from './exact-number.js';

export type JsonObject = Record<string, unknown>;

export function isRecord(value: unknown): value is JsonObject {
  return (
    typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof ExactNumber)
  );
}

/** A value with a fraction, an exponent, a sign on zero or 16 digits. It also matches inside strings, which costs only time. */
const DELICATE_NUMBER = /(?:^|[:,[])\s*(-0[\d.eE+-]*|-?\d+[.eE][\d.eE+-]+|-?\d{16,})/g;

/** False only if `JSON.parse` would keep the digits of every number in the text. */
export function needsExactNumbers(text: string): boolean {
  for (const [, digits = ''] of text.matchAll(DELICATE_NUMBER))
    if (parseNumber(digits) instanceof ExactNumber) return true;
  return false;
}

/** Reads what a caller or a tool wrote. Unlike `JSON.parse`, it changes no number. */
export function parseJson(text: string): unknown {
  // A reviver makes parsing several times slower, and few texts need one.
  if (!needsExactNumbers(text)) return JSON.parse(text);
  return JSON.parse(text, (_key, value: unknown, context?: { source: string }) =>
    typeof value === 'number' && context ? parseNumber(context.source) : value,
  );
}

/** Undefined for a text that is not JSON. Give it `parseJson` where numbers must keep their digits. */
export function tryJson(text: string, parse: (text: string) => unknown = JSON.parse): unknown {
  try {
    return parse(text);
  } catch {
    return undefined;
  }
}

/** The fields that hold a caller's or a tool's own data, in MCP's messages and in the console's requests. */
const DATA_FIELDS = new Set([
  'arguments',
  'structuredContent',
  'inputSchema',
  'outputSchema',
  'requestedSchema',
  '_meta',
  'data',
]);

/** Makes plain numbers of those that a protocol reads itself, such as a priority of 1.0. The data that it carries stays exact. */
export function withPlainEnvelope(message: unknown): unknown {
  if (message instanceof ExactNumber) return message.valueOf();
  if (Array.isArray(message)) return message.map(withPlainEnvelope);
  if (!isRecord(message)) return message;
  // The answer to a form has its values in `content`.
  const isData = (key: string) => DATA_FIELDS.has(key) || (key === 'content' && 'action' in message);
  return mapValues(message, (value, key) => (isData(key) ? value : withPlainEnvelope(value)));
}

const MOST_LEVELS = 500;

/** Reads a message of a protocol, as `withPlainEnvelope` leaves it. */
export function parseMessage(text: string): unknown {
  const plain: unknown = JSON.parse(text);
  // What is too deep to walk is refused later, by whoever can say so to its sender.
  return needsExactNumbers(text) && countValues(plain, MOST_LEVELS) < Infinity
    ? withPlainEnvelope(parseJson(text))
    : plain;
}

/** A copy for code that computes with numbers. Those that `keep` picks stay exact, and the others may be rounded. */
export function withPlainNumbers<T>(value: T, keep?: (number: ExactNumber) => boolean): T {
  if (value instanceof ExactNumber) return (keep?.(value) ? value : value.valueOf()) as T;
  if (Array.isArray(value)) return value.map((item: unknown) => withPlainNumbers(item, keep)) as T;
  return isRecord(value) ? (mapValues(value, (item) => withPlainNumbers(item, keep)) as T) : value;
}

export function mapValues(object: JsonObject, change: (value: unknown, key: string) => unknown): JsonObject {
  return Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value, key)]));
}

/** A copy without the fields that `isUnwanted` picks. */
export function without<Value>(
  object: Record<string, Value>,
  isUnwanted: (key: string, value: unknown) => boolean,
): Record<string, Value> {
  return Object.fromEntries(Object.entries(object).filter(([key, value]) => !isUnwanted(key, value)));
}

/** JSON with sorted keys, so that equal values give equal text. */
export function canonicalJson(value: unknown): string {
  return JSON.stringify(value, function (this: JsonObject, key, item: unknown) {
    const given = this[key];
    if (given instanceof ExactNumber) return given.fits ? given.valueOf() : item;
    return isRecord(item)
      ? Object.fromEntries(Object.entries(item).sort(([a], [b]) => (a < b ? -1 : 1)))
      : item;
  });
}

/** How many values this is, itself included. Infinity if it nests more than `levels` deep. */
export function countValues(value: unknown, levels: number): number {
  if (!isRecord(value) && !Array.isArray(value)) return 1;
  if (levels === 0) return Infinity;
  let count = 1;
  for (const item of Array.isArray(value) ? value : Object.values(value))
    count += countValues(item, levels - 1);
  return count;
}
