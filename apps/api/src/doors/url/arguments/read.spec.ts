import { parseQuery } from '../../../http/query.js';
import { readArguments } from './index.js';

const text = { type: 'string' };
const whole = { type: 'integer' };
const number = { type: 'number' };
const flag = { type: 'boolean' };
const object = { type: 'object' };
const list = (items) => ({ type: 'array', items });
const orNull = (schema) => ({ anyOf: [schema, { type: 'null' }] });
const b64 = (data) => Buffer.from(data).toString('base64url');

const read = (query, properties = {}, rest = {}) =>
  readArguments(parseQuery(query), { type: 'object', properties, ...rest });

function refusal(...call) {
  try {
    return read(...call);
  } catch (error) {
    expect(error.code).toBe('bad_arguments');
    return error.message;
  }
}

describe('a plain parameter', () => {
  test.each([
    ['x=01234', text, '01234'],
    ['x=1.10', text, '1.10'],
    ['x=true', text, 'true'],
    ['x=100%', text, '100%'],
    ['x=', text, ''],
    ['x=5', whole, 5],
    ['x=+007', whole, 7],
    ['x=5.0', whole, 5],
    ['x=1_000', whole, 1000],
    ['x=5&x=5', whole, 5],
    ['x=', whole, undefined],
    ['x=1e+21', number, 1e21],
    ['x=True', flag, true],
    ['x=0', flag, false],
    ['x=a', list(text), ['a']],
    ['x=a&x=b', list(text), ['a', 'b']],
    ['x=["a","b"]', list(text), ['a', 'b']],
    ['x=a,b', list(text), ['a,b']],
    ['x=[draft]+Notes', list(text), ['[draft] Notes']],
    ['x=', list(text), []],
    ['x={"a":1}', list(object), [{ a: 1 }]],
    ['x=[1]&x=[2]', list(list(whole)), [[1], [2]]],
    ['x=1&x=2', { prefixItems: [text, whole] }, ['1', 2]],
    ['x=1&x=2', { items: [text, whole] }, ['1', 2]],
    ['x={"a":[1]}', object, { a: [1] }],
    ['x=null', orNull(whole), null],
    ['x=null', orNull(list(text)), null],
    ['x=null', orNull({ enum: ['a'] }), null],
    ['x=null', orNull(text), 'null'],
    ['x=2', { enum: [1, 2] }, 2],
    ['x=2', { enum: ['2', 2] }, '2'],
    ['x=5.0', { anyOf: [whole, { const: 'auto' }] }, 5],
    ['x=5', { type: ['string', 'integer'] }, 5],
    ['x=05', { type: ['string', 'integer'] }, '05'],
    ['x=["a"]', { anyOf: [text, list(text)] }, ['a']],
    ['x=[a]', { anyOf: [text, list(text)] }, '[a]'],
    ['x=FALSE', {}, false],
    ['x=-1.5', {}, -1.5],
    ['x=1.10', {}, '1.10'],
    ['x=9007199254740993', {}, '9007199254740993'],
    ['x=Infinity', {}, 'Infinity'],
    ['x=[1]', {}, '[1]'],
    ['x=1&x=a', {}, [1, 'a']],
  ])('%s for %j is %j', (query, x, value) => {
    expect(read(query, { x })).toEqual({ x: value });
  });

  test.each([
    ['x=five', whole, '"x" (integer) cannot take this value. Write a whole number such as 5. Got "five".'],
    ['x=1.5', whole, 'a whole number'],
    ['x=1.00000000000000000001', whole, 'a whole number'],
    ['x=0x10', number, 'a number such as'],
    ['x', flag, 'true or false'],
    ['x=up', { enum: ['asc', 'desc'] }, '"x" ("asc" or "desc")'],
    ['x=a&x=b', text, '"x" (string) takes one value but was given 2'],
    ['x=1,2', list(whole), 'for each item, repeating the parameter'],
    ["x=['a']", list(text), 'single quotes'],
    ['x=["a', list(text), 'ends too early'],
    ['x=a', object, 'a JSON object'],
  ])('%s for %j is refused with: %s', (query, x, words) => {
    expect(refusal(query, { x })).toContain(words);
  });

  test('is refused when it is required and left blank', () => {
    expect(refusal('x=', { x: whole }, { required: ['x'] })).toContain('"x" (integer)');
  });

  test.each([
    ['http://json-schema.org/draft-07/schema#', 'definitions'],
    ['https://json-schema.org/draft/2020-12/schema', '$defs'],
  ])('is typed through the recursive references of %s', ($schema, key) => {
    const node = { $ref: `#/${key}/node` };
    const definitions = {
      node: { properties: { __top: orNull(whole), zip: { allOf: [text] }, next: node } },
    };
    expect(read('__top=05&zip=5&next={"next":{}}', {}, { $schema, ...node, [key]: definitions })).toEqual({
      __top: 5,
      zip: '5',
      next: { next: {} },
    });
  });

  test('is typed by additionalProperties when the tool does not name it', () => {
    expect(read('x=5', {}, { additionalProperties: text })).toEqual({ x: '5' });
  });
});

describe('names', () => {
  test("only the gateway's own six are kept from the tool", () => {
    const query = 'token=t&timeout_s=1&args_json=&_wait=1&_key=k&_format=text&_other=1&label=a';
    expect(read(query, { token: text })).toEqual({ _other: 1, label: 'a' });
  });

  test('utm_ parameters are ignored unless the tool has them', () => {
    expect(read('utm_source=chatgpt.com&utm_term=a', { utm_term: text })).toEqual({ utm_term: 'a' });
  });

  test("a tool's own property keeps a name that looks like an encoding", () => {
    const args = read('a_b64=!&b_file_name=n&b_file_b64=YQ', { a_b64: text, b_file_name: text, b: text });
    expect(args).toEqual({ a_b64: '!', b_file_name: 'n', b: 'YQ==' });
    expect(read('log_file_b64=YQ', { log_file: text })).toEqual({ log_file: 'a' });
  });

  test.each(['__proto__=1&constructor=2', 'args_json={"__proto__":1,"constructor":2}'])(
    '%s gives plain data',
    (query) => expect(JSON.stringify(read(query))).toBe('{"__proto__":1,"constructor":2}'),
  );
});

describe('base64', () => {
  test.each(['fn5-Pz8_YQ', 'fn5%2BPz8/YQ==', 'fn5+Pz8/YQ%3D%3D', 'fn5-%0D%0APz8_YQ=%0A'])(
    '%s is decoded as meant',
    (encoded) => expect(read(`x_b64=${encoded}`)).toEqual({ x: '~~~???a' }),
  );

  test('is text where the schema is silent, and otherwise of its type', () => {
    expect(read(`x_b64=${b64('5')}`)).toEqual({ x: '5' });
    expect(read(`x_b64=${b64('5')}`, { x: whole })).toEqual({ x: 5 });
    expect(read(`x_b64=${b64('[{}]')}`, { x: list(object) })).toEqual({ x: [{}] });
  });

  test('beats a plain value, which is kept where the schema has room for it', () => {
    expect(read('x_b64=YQ&x=b')).toEqual({ x: 'a', x_plain: 'b' });
    expect(read('x=b&x_b64=YQ', { x: text }, { additionalProperties: false })).toEqual({ x: 'a' });
  });

  test('gives a file its name and type, or their defaults', () => {
    const file = { bytes: '/w==', name: '', mime: 'application/octet-stream', size: 1 };
    expect(read('x_file_b64=_w')).toEqual({ x: file });
    expect(read('x_file_name=a.png&x_file_b64=_w&x_file_mime=image/png', { x: list(object) })).toEqual({
      x: [{ ...file, name: 'a.png', mime: 'image/png' }],
    });
    expect(read('x_file_b64=_w&x_file_b64=YQ', { x: list(text) })).toEqual({ x: ['/w==', 'YQ=='] });
  });

  test('carries a 200 KB file', () => {
    expect(read(`x_file_b64=${b64(Buffer.alloc(200_000, 251))}`).x.size).toBe(200_000);
  });

  test.each([
    ['x_b64=__79', 'Send binary data as "x_file_b64"'],
    ['x_b64=!!!', '"x_b64" is not base64'],
    ['x_b64=YQ==YQ==', '= only at the end'],
    ['x_b64=YWJjZ', 'a character is missing'],
    ['x_file_b64=data:image/png;base64,YQ', 'Leave out the "data:'],
  ])('%s is refused with: %s', (query, words) => {
    expect(refusal(query)).toContain(words);
  });
});

describe('args_json', () => {
  test('is laid over the other forms, which then need not be readable', () => {
    const query = 'a=five&b_b64=YQ&c=1&args_json={"a":5,"b":"z","token":"t"}';
    expect(read(query, { a: whole })).toEqual({ a: 5, b: 'z', c: 1, token: 't' });
  });

  test.each([
    ['{“a”: 1}', 'curly quotes'],
    ['{"a": "b”}', 'curly quotes'],
    ["{'a': 1}", 'single quotes'],
    ['{a: 1}', 'has no quotes'],
    ['{"a": "say "hi""}', 'a quote inside a string'],
    ['{"a": True}', "Python's"],
    ['{"a": NaN}', 'no NaN'],
    ['{"a": 1,}', 'comma before a closing bracket'],
    ['{"a": 1 /* one */}', 'a comment'],
    ['{"a": [1, ...]}', 'an ellipsis'],
    ['```json\n{}\n```', 'code fence'],
    ['%7B%22a%22%3A1%7D', 'encoded twice'],
    ['{\\"a\\": 1}', 'Do not escape'],
    ['{"a": "C:\\Users"}', 'lone backslash'],
    ['{"a": "b\nc"}', 'line break'],
    ['{"a": "Tom ', 'write & as %26'],
    ['{"a": 1', 'ends too early'],
    ['[1]', 'must be a JSON object, not array'],
    ['"{}"', 'Leave out the quotes'],
  ])('%j is refused with: %s', (json, words) => {
    expect(refusal(`args_json=${encodeURIComponent(json)}`)).toContain(words);
  });

  test('may have curly quotes and long digits inside its strings', () => {
    expect(read('args_json={"a":"“12345678901234567890”"}')).toEqual({ a: '“12345678901234567890”' });
  });

  test('may be 64 levels deep and no deeper', () => {
    const nested = (depth) => `args_json=${'{"a":'.repeat(depth)}1${'}'.repeat(depth)}`;
    expect(read(nested(64))).toHaveProperty('a.a');
    expect(refusal(nested(65))).toContain('more than 64 levels');
  });
});

test.each(['x=TOKEN', 'x=5?token=TOKEN', 'args_json={"a":"TOKEN",}', 'TOKEN_b64=!', 'x_b64=TOKEN!'])(
  'the refusal of %s holds no piece of the token',
  (query) => {
    const message = refusal(`${query}&token=TOKEN`.replaceAll('TOKEN', 'Zq'.repeat(24)), { x: whole });
    expect(message).not.toMatch(/Zq|qZ/);
  },
);

test.each([
  ['digits', (size) => `n=${'1'.repeat(size)}x`],
  ['zeros', (size) => `n=1.${'0'.repeat(size)}1`],
  ['brackets', (size) => `args_json=${'['.repeat(size)}`],
  ['escaped quotes', (size) => `args_json="${'\\"'.repeat(size / 2)}`],
  ['padding', (size) => `n_b64=${'='.repeat(size)}!`],
  ['escapes', (size) => `n=${'%C3%A9'.repeat(size / 6)}`],
  ['repeats', (size) => `${'list=1&'.repeat(size / 7)}n=x`],
  ['names', (size) => `${Array.from({ length: size / 8 }, (_, n) => `a${n}`).join('&')}&n=x`],
])('a megabyte of %s gets a short refusal', (_, query) => {
  expect(refusal(query(1_000_000), { n: whole, list: list(whole) })).toMatch(/^.{1,300}$/);
});

test.each([
  ['x=9007199254740993', whole, '9007199254740993'],
  ['x=%2B09007199254740993.0', whole, '9007199254740993'],
  ['x=1e3', whole, '1000'],
  ['x=.50', number, '0.50'],
  ['x=1e999', number, '1e999'],
  ['x=0.1234567890123456789', number, '0.1234567890123456789'],
  ['x=[12345678901234567890,1]', list(whole), '[12345678901234567890,1]'],
  ['args_json={"x":{"id":-12345678901234567890}}', object, '{"id":-12345678901234567890}'],
])('%s for %j keeps its digits', (query, x, json) => {
  expect(JSON.stringify(read(query, { x }).x)).toBe(json);
});
