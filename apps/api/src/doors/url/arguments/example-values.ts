import type { Schema } from '@toolgate/core';

// An example is for reading. A schema that demands more than this gets one that falls short.
const MAX_VALUES = 200;
const MAX_LENGTH = 200;
/** From this depth on the smallest value is chosen, which is what ends a recursive schema. */
const SPARSE_DEPTH = 3;
const MAX_DEPTH = 12;

const FORMATS = new Map<unknown, string>([
  ['date', '2026-01-31'],
  ['date-time', '2026-01-31T12:00:00Z'],
  ['time', '12:00:00Z'],
  ['duration', 'PT1H'],
  ['email', 'name@example.com'],
  ['hostname', 'example.com'],
  ['ipv4', '192.0.2.1'],
  ['ipv6', '2001:db8::1'],
  ['uri', 'https://example.com/'],
  ['url', 'https://example.com/'],
  ['uuid', '123e4567-e89b-42d3-a456-426614174000'],
  ['byte', 'ZXhhbXBsZQ=='],
  ['base64', 'ZXhhbXBsZQ=='],
]);

/** A value for each required argument. What the schema itself suggests is preferred to anything made up. */
export function exampleArguments(tool: Schema): [string, unknown][] {
  let budget = MAX_VALUES;

  const entriesOf = (schema: Schema, depth: number, nth: number): [string, unknown][] => {
    const names = new Set(schema.required());
    for (const name of schema.propertyNames()) {
      if (names.size < tightest(schema, 'minProperties', Math.max, 0)) names.add(name);
    }
    return [...names]
      .slice(0, Math.max(0, budget))
      .map((name) => [name, valueOf(schema.property(name), depth + 1, nth)]);
  };

  /** `nth` varies the value, for arrays whose items must differ. */
  const valueOf = (union: Schema, depth: number, nth: number): unknown => {
    if (--budget < 0 || depth > MAX_DEPTH) return null;
    const [suggested] = nth === 0 ? suggestionsOf(union) : [];
    if (suggested !== undefined) return suggested;
    const choices = union.choices()?.filter((choice) => choice !== null);
    if (choices) return choices[nth % choices.length] ?? null;

    const sparse = depth >= SPARSE_DEPTH;
    const schema = chooseVariant(union, sparse);
    if (sparse && schema.has('null')) return null;
    if (schema.choices()) return valueOf(schema, depth, nth);
    switch (schema.types?.find((type) => type !== 'null') ?? schema.types?.[0] ?? 'string') {
      case 'string':
        return exampleText(schema, nth);
      case 'integer':
      case 'number':
        return exampleNumber(schema, nth);
      case 'boolean':
        return nth % 2 === 1;
      case 'null':
        return null;
      case 'object':
        return Object.fromEntries(entriesOf(schema, depth, nth));
      case 'array': {
        const least = tightest(schema, 'minItems', Math.max, sparse ? 0 : Math.max(1, schema.tupleLength));
        const length = tightest(schema, 'maxItems', Math.min, Math.min(least, budget));
        return Array.from({ length }, (_, index) => valueOf(schema.item(index), depth + 1, nth + index));
      }
    }
  };

  return entriesOf(chooseVariant(tool, false), 0, 0);
}

/** Generators often write `default: null` or `default: ""` for "none", which shows a reader nothing. */
function suggestionsOf(schema: Schema): unknown[] {
  return [
    ...schema.keyword('default'),
    ...schema.keyword('examples').flat(),
    ...schema.keyword('example'),
  ].filter(
    (value) =>
      value !== null && value !== '' && JSON.stringify(value).length <= MAX_LENGTH && schema.admits(value),
  );
}

function chooseVariant(union: Schema, sparse: boolean): Schema {
  const variants = union.variants();
  const wanted = sparse
    ? (variant: Schema) => !variant.has('object')
    : (variant: Schema) => variant.types?.some((type) => type !== 'null') ?? true;
  return variants.find(wanted) ?? variants[0] ?? union;
}

function exampleText(schema: Schema, nth: number): string {
  const formatted = FORMATS.get(schema.keyword('format')[0]);
  if (formatted !== undefined) return formatted;
  const least = Math.min(tightest(schema, 'minLength', Math.max, 0), MAX_LENGTH);
  const most = tightest(schema, 'maxLength', Math.min, Infinity);
  const mark = nth === 0 ? '' : String(nth + 1);
  return 'example'.padEnd(least, 'x').slice(0, Math.max(0, most - mark.length)) + mark;
}

function exampleNumber(schema: Schema, nth: number): number {
  const low = Math.max(
    ...['minimum', 'exclusiveMinimum'].map((key) => tightest(schema, key, Math.max, -Infinity)),
  );
  const high = Math.min(
    ...['maximum', 'exclusiveMaximum'].map((key) => tightest(schema, key, Math.min, Infinity)),
  );
  // Draft 4 marks a bound as exclusive with `true`; later drafts give the bound itself.
  const excludes = (key: string, bound: number) =>
    schema.keyword(key).some((one) => one === true || one === bound);
  const fits = (value: number) =>
    (value > low || (value === low && !excludes('exclusiveMinimum', low))) &&
    (value < high || (value === high && !excludes('exclusiveMaximum', high)));

  const step = tightest(schema, 'multipleOf', Math.max, 0) || 1;
  const start = Math.ceil(Math.min(Math.max(1, low), high) / step);
  const multiples = [nth, nth + 1, -nth - 1, -nth - 2, 0].map((offset) => (start + offset) * step);
  const candidates = [...multiples, (low + high) / 2].filter(
    schema.has('number') ? Number.isFinite : Number.isInteger,
  );
  return candidates.find(fits) ?? 1;
}

function tightest(
  schema: Schema,
  keyword: string,
  pick: (a: number, b: number) => number,
  start: number,
): number {
  const bounds = schema.keyword(keyword).filter((bound) => typeof bound === 'number');
  return bounds.reduce((tight, bound) => pick(tight, bound), start);
}
