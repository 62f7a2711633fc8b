import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import { parseJson } from '@toolgate/core';
import { takeArguments } from '@toolgate/runs';
import { parseQuery } from '../../../http/query.js';
import { describeArguments, exampleQuery, readArguments } from './index.js';

const text = { type: 'string' };
const requiring = (properties) => ({ type: 'object', properties, required: Object.keys(properties) });

function acceptedExample(schema) {
  const args = readArguments(parseQuery(exampleQuery(schema)), schema);
  takeArguments(schema, args, 'schema');
  return args;
}

test.each([
  [{ ...text, examples: ['a b&c'] }, 'a b&c'],
  [{ items: { ...text, default: null, examples: ['Oslo'] } }, ['Oslo']],
  [{ enum: [null, 'asc'] }, 'asc'],
  [{ ...text, format: 'date' }, '2026-01-31'],
  [{ ...text, minLength: 9 }, 'examplexx'],
  [{ ...text, maxLength: 2 }, 'ex'],
  [{ type: 'integer', exclusiveMinimum: 10, multipleOf: 5 }, 15],
  [{ type: 'integer', maximum: -3, exclusiveMaximum: true }, -4],
  [{ type: 'number', exclusiveMinimum: 0, exclusiveMaximum: 1 }, 0.5],
  [parseJson('{"type":"number","exclusiveMinimum":0.0,"exclusiveMaximum":1.0}'), 0.5],
  [{ anyOf: [{ type: 'null' }, { type: 'boolean' }] }, false],
  [{ type: ['string', 'integer'], examples: ['5'] }, '5'],
  [{ items: text, minItems: 2, uniqueItems: true }, ['example', 'example2']],
  [{ prefixItems: [text, { type: 'integer', minimum: 0, maximum: 0 }] }, ['example', 0]],
  [{ anyOf: [{ $ref: '#' }, { type: 'null' }] }, { x: { x: null } }],
  [{ items: { $ref: '#' } }, [{ x: [] }]],
])('the example for %j is %j', (x, value) => {
  expect(acceptedExample(requiring({ x }))).toEqual({ x: value });
});

test('an example has the required arguments only', () => {
  expect(
    exampleQuery({
      properties: { path: text, tail: text, level: { ...text, default: 'info' } },
      required: ['path', 'level'],
    }),
  ).toBe('path=example');
  expect(exampleQuery({ type: 'object' })).toBe('');
});

test("an argument with one of the gateway's own names goes in args_json", () => {
  expect([...parseQuery(exampleQuery(requiring({ token: text, q: text })))]).toEqual([
    ['q', 'example'],
    ['args_json', '{"token":"example"}'],
  ]);
});

test('a schema that no finite value satisfies still gets a short example', () => {
  const self = { $ref: '#' };
  const schema = requiring({ a: self, b: self, c: { items: self, minItems: 1e9 } });
  expect(exampleQuery(schema).length).toBeLessThan(10_000);
});

test('arguments are described in one line, the required ones first', () => {
  const schema = { properties: { tail: { type: 'number' }, path: text }, required: ['path'] };
  expect(describeArguments(schema)).toBe('path (string, required), tail (number)');
  expect(describeArguments({ type: 'object' })).toBe('none');
});

test.each([
  ['everything', []],
  ['memory', []],
  ['filesystem', [tmpdir()]],
])('every tool of server-%s accepts its example, and misses what it requires', async (name, args) => {
  const program = createRequire(import.meta.url).resolve(
    `@modelcontextprotocol/server-${name}/dist/index.js`,
  );
  const client = new Client({ name: 'test', version: '0' });
  await client.connect(
    new StdioClientTransport({ command: process.execPath, args: [program, ...args], stderr: 'ignore' }),
  );
  const { tools } = await client.listTools().finally(() => client.close());

  expect(tools.length).toBeGreaterThan(5);
  for (const { inputSchema } of tools) {
    const required = inputSchema.required ?? [];
    expect(Object.keys(acceptedExample(inputSchema))).toEqual(required);
    if (required.length > 0) expect(() => takeArguments(inputSchema, {}, 'schema')).toThrow(/\) is required/);
  }
});
