import { Schema } from './schema.js';

const text = { type: 'string' };
const whole = { type: 'integer' };

test.each([
  [{}, 'any type'],
  [{ type: ['number', 'null'] }, 'number or null'],
  [{ ...text, nullable: true }, 'string or null'],
  [{ allOf: [{ type: ['number', 'string'] }, whole] }, 'integer'],
  [{ anyOf: [{ not: {} }, text] }, 'string'],
  [{ oneOf: [{ const: 'asc' }, { enum: ['desc', 1] }] }, '"asc" or "desc" or 1'],
  [{ type: 'array', items: { anyOf: [text, whole] } }, 'array of (string or integer)'],
  [{ type: 'array', items: { $ref: '#' } }, 'array of array of array'],
  [{ $ref: '#/$defs/a~1b%20c', $defs: { 'a/b c': whole } }, 'integer'],
  [{ $id: 'urn:tool', $ref: 'urn:tool#/definitions/n', definitions: { n: whole } }, 'integer'],
  [{ $ref: 'other.json#/$defs/n', $defs: { n: whole } }, 'any type'],
  [{ $ref: '#/%' }, 'any type'],
  [{ $ref: '#' }, 'any type'],
])('%j is described as %s', (schema, words) => {
  expect(Schema.of(schema).describe()).toBe(words);
});

test('a property has the types of the branches that name it, and is required only if all require it', () => {
  const schema = Schema.of({
    required: ['id'],
    anyOf: [{ properties: { a: text }, required: ['a'] }, { properties: { b: whole } }],
  });
  expect(schema.property('a').types).toEqual(['string']);
  expect(schema.property('constructor').types).toBeUndefined();
  expect(schema.required()).toEqual(['id']);
});

test('unnamed properties take their types from additionalProperties and patternProperties', () => {
  expect(Schema.of({ additionalProperties: whole }).property('x').types).toEqual(['integer']);
  const patterned = Schema.of({ patternProperties: { '^x': text }, additionalProperties: false });
  expect(patterned.property('x1').types).toEqual(['string']);
  expect(patterned.allowsMore()).toBe(false);
});

test.each([
  { prefixItems: [text], items: whole },
  { items: [text], additionalItems: whole },
])('the tuple %j types each position', (tuple) => {
  const schema = Schema.of(tuple);
  expect([0, 1, 9].map((index) => schema.item(index).describe())).toEqual(['string', 'integer', 'integer']);
});

test.each(['allOf', 'anyOf'])('a schema that doubles through %s at each of 60 levels is read', (keyword) => {
  const level = (n) => ({ $ref: `#/$defs/${n}` });
  const $defs = { ...Array.from({ length: 60 }, (_, n) => ({ [keyword]: [level(n + 1), level(n + 1)] })) };
  expect(Schema.of({ ...text, ...level(0), $defs }).describe()).toBe('string');
});

test('the paths that callers try in a recursive schema are not kept for ever', () => {
  const tree = { type: 'object', properties: { child: { $ref: '#' } } };
  const first = Schema.of(tree);
  expect(Schema.of(tree)).toBe(first);
  let node = first;
  for (let depth = 0; depth < 6000; depth++) node = node.property('child');
  expect([node.types, Schema.of(tree) === first]).toEqual([['object'], false]);
});

test('the names of an object are gathered once, and not again for each of its properties', () => {
  const names = Array.from({ length: 200 }, (_, at) => `p${at}`);
  let gathered = 0;
  const properties = new Proxy(Object.fromEntries(names.map((name) => [name, { type: 'string' }])), {
    ownKeys: (target) => (gathered++, Reflect.ownKeys(target)),
  });
  expect(Schema.of({ type: 'object', properties, required: names }).required()).toEqual(names);
  expect(gathered).toBe(1);
});
