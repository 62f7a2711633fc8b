import { hasCode } from '@toolgate/core';
import { takeArguments } from '@toolgate/runs';
import fc from 'fast-check';
import { parseQuery } from '../../../http/query.js';
import { describeArguments, exampleQuery, readArguments } from './index.js';

const holds = (property) => fc.assert(property, { seed: 1, numRuns: 500 });
const read = (query, x) => readArguments(parseQuery(query), { properties: { x } }).x;
const anyText = fc.string({ unit: 'binary' });

test('any text for a string arrives exactly', () => {
  holds(
    fc.property(fc.oneof(anyText, fc.json()), (text) => {
      expect(read(`x=${encodeURIComponent(text)}`, { type: 'string' })).toBe(text);
      expect(read(`x_b64=${Buffer.from(text).toString('base64')}`, {})).toBe(text);
    }),
  );
});

test.each([
  ['integer', fc.maxSafeInteger()],
  ['number', fc.double({ noNaN: true, noDefaultInfinity: true })],
  ['boolean', fc.boolean()],
  [['integer', 'null'], fc.option(fc.integer())],
  ['array', fc.array(fc.jsonValue())],
  ['object', fc.dictionary(anyText, fc.jsonValue())],
])('any value of type %s survives each way of sending it', (type, values) => {
  holds(
    fc.property(values, (value) => {
      const json = JSON.stringify(value);
      const forms = [
        { x: json },
        { x_b64: Buffer.from(json).toString('base64url') },
        { args_json: `{"x":${json}}` },
      ];
      for (const form of forms) {
        expect(JSON.stringify(read(new URLSearchParams(form).toString(), { type }))).toBe(json);
      }
    }),
  );
});

test('any texts given as repeats arrive in order', () => {
  holds(
    fc.property(fc.array(anyText, { minLength: 2 }), (texts) => {
      const query = texts.map((text) => `x=${encodeURIComponent(text)}`).join('&');
      expect(read(query, { items: { type: 'string' } })).toEqual(texts);
    }),
  );
});

test('any bytes survive each spelling of base64', () => {
  holds(
    fc.property(fc.uint8Array({ maxLength: 200, size: 'max' }), (data) => {
      const bytes = Buffer.from(data).toString('base64');
      const urlSafe = Buffer.from(data).toString('base64url');
      for (const spelling of [
        bytes,
        encodeURIComponent(bytes),
        urlSafe,
        bytes.replace(/.{76}/g, '$&%0D%0A'),
      ]) {
        expect(read(`x_file_b64=${spelling}`, {})).toMatchObject({ bytes, size: data.length });
      }
    }),
  );
});

test('any query and any schema fail, if at all, as a mistake of the caller', () => {
  const name = fc.constantFrom('a', 'b', '__proto__', 'constructor', 'token');
  const type = fc.constantFrom('string', 'integer', 'number', 'boolean', 'array', 'object', 'null');
  const junk = fc.jsonValue({ maxDepth: 1 });
  const { schema } = fc.letrec((tie) => {
    const child = fc.oneof({ maxDepth: 3 }, fc.record({ type }), tie('schema'), fc.boolean());
    const entry = (keywords, value) =>
      fc.tuple(fc.constantFrom(...keywords), fc.oneof({ arbitrary: value, weight: 5 }, junk));
    const entries = fc.oneof(
      entry(['type'], fc.oneof(type, fc.array(type))),
      entry(['$ref'], fc.constantFrom('#', '#/properties/a', '#/anyOf/0', '#/none')),
      entry(['properties', 'patternProperties'], fc.dictionary(name, child, { maxKeys: 2 })),
      entry(['anyOf', 'oneOf', 'allOf', 'prefixItems'], fc.array(child, { maxLength: 2 })),
      entry(['items', 'additionalProperties', 'not', 'contains', 'propertyNames'], child),
      entry(['required'], fc.array(name)),
      entry(['enum', 'const', 'default', 'examples'], fc.array(junk)),
      entry(
        ['minItems', 'maxItems', 'minLength', 'maxLength', 'minimum', 'maximum', 'multipleOf'],
        fc.integer(),
      ),
    );
    return { schema: fc.array(entries, { maxLength: 4 }).map(Object.fromEntries) };
  });
  const key = fc.oneof(name, fc.constantFrom('args_json', 'a_b64', 'a_file_b64', 'a_file_name'));
  const pair = fc.tuple(key, fc.oneof(fc.string(), fc.json())).map((parts) => parts.join('='));

  holds(
    fc.property(schema, schema, fc.array(pair, { maxLength: 3 }), (root, a, pairs) => {
      const inputSchema = { properties: { a }, required: ['a'], ...root };
      describeArguments(inputSchema);
      for (const query of [pairs.join('&'), exampleQuery(inputSchema)]) {
        try {
          takeArguments(inputSchema, readArguments(parseQuery(query), inputSchema), 'schema');
        } catch (error) {
          if (!hasCode(error, 'bad_arguments', 'bad_request') || error.message === '') throw error;
        }
      }
    }),
  );
});
