import { canonicalJson, countValues, type JsonObject, withPlainNumbers } from '@toolgate/core';
import { Ajv, type ErrorObject, type Options } from 'ajv';
import { Ajv2019 } from 'ajv/dist/2019.js';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { forAjv, REFERENCE_MARK } from './dialect.js';
import { compilePattern, costToCompile, type Pattern } from './pattern.js';

/** Gives no errors where it cannot tell. */
export type Validator = (args: JsonObject) => ErrorObject[];

// The work that one check may take. Unions of references can take exponential time, even on a small value.
const MAX_REFERENCES = 10_000;
const MAX_PATTERN_STEPS = 5_000_000;
/** Compiling holds the process up, for longer the larger the schema. */
const MAX_SCHEMA_VALUES = 5000;
/** Each part of a schema may be held against each value, and each of those can leave an error behind. */
const MAX_PAIRS = 1_000_000;
const LEVELS = 200;

/** Under these keywords, taking a pattern as matched could refuse a good value. */
const INVERTING_KEYWORDS = /"(not|if|oneOf|maxContains|patternProperties)":/;

const OPTIONS: Options = {
  allErrors: true,
  verbose: true,
  ownProperties: true,
  strict: false,
  meta: false,
  // Inlining copies a definition's code to each place that refers to it.
  inlineRefs: false,
  validateSchema: false,
  validateFormats: false,
  logger: false,
  // Without this tolerance, 0.3 would not be a multiple of 0.1.
  multipleOfPrecision: 6,
};

export function compile(schema: JsonObject): Validator {
  const size = countValues(schema, LEVELS);
  for (const Dialect of size > MAX_SCHEMA_VALUES ? [] : dialectsOf(schema)) {
    try {
      const validate = compileAs(Dialect, schema);
      return (args) => (size * countValues(args, LEVELS) > MAX_PAIRS ? [] : validate(args));
    } catch {
      // Another dialect may read it. If none does, the tool is the only judge.
    }
  }
  return () => [];
}

/** MCP's default is 2020-12, but many servers that name no draft write the tuples of draft 7. */
function dialectsOf({ $schema }: JsonObject) {
  const named = typeof $schema === 'string' ? $schema : '';
  if (/draft-0[467]/.test(named)) return [Ajv];
  return named.includes('2019-09') ? [Ajv2019] : [Ajv2020, Ajv2019];
}

/** Each schema has an Ajv of its own, so that equal `$id`s never clash and its cache dies with the schema. */
function compileAs(Dialect: typeof Ajv | typeof Ajv2019 | typeof Ajv2020, schema: JsonObject): Validator {
  const spent = { references: 0, patternSteps: 0, compiled: new Set<string>() };
  const mayAssumeMatch = !INVERTING_KEYWORDS.test(JSON.stringify(schema));

  const regExp = (source: string) => {
    let pattern: Pattern | undefined;
    const test = (text: string) => {
      // Charged at every check, so that the verdict does not depend on what was compiled before.
      if (!spent.compiled.has(source)) spent.patternSteps += costToCompile(source);
      spent.compiled.add(source);
      if (spent.patternSteps <= MAX_PATTERN_STEPS)
        spent.patternSteps += (pattern ??= compilePattern(source)).size * text.length;
      const matches = spent.patternSteps > MAX_PATTERN_STEPS ? undefined : pattern?.matches(text);
      if (matches === undefined && !mayAssumeMatch)
        throw new RangeError('The verdict hangs on a skipped pattern.');
      return matches ?? true;
    };
    // Ajv tells patterns apart by their text.
    return { test, toString: () => source };
  };

  const validate = new Dialect({ ...OPTIONS, code: { regExp: Object.assign(regExp, { code: 're2js' }) } })
    .addKeyword({
      keyword: REFERENCE_MARK,
      before: '$ref',
      validate: () => {
        if (++spent.references > MAX_REFERENCES)
          throw new RangeError('The check follows too many references.');
        return true;
      },
    })
    // Ajv's own compares every pair of items.
    .removeKeyword('uniqueItems')
    .addKeyword({
      keyword: 'uniqueItems',
      type: 'array',
      errors: false,
      error: { message: 'must not have the same item twice' },
      validate: (wanted: unknown, items: unknown[]) =>
        !wanted || new Set(items.map(canonicalJson)).size === items.length,
    })
    .compile(forAjv(withPlainNumbers(schema)));

  return (args) => {
    spent.references = spent.patternSteps = 0;
    spent.compiled.clear();
    try {
      return validate(args) ? [] : (validate.errors ?? []);
    } catch {
      return [];
    } finally {
      // The errors hold the caller's values, which must not live as long as the schema.
      validate.errors = null;
    }
  };
}
