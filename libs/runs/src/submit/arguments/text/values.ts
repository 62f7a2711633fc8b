import { quote, type Schema } from '@toolgate/core';
import { readJson } from './json.js';
import { Mistake } from './mistake.js';
import { plainNumber, readNumber } from './numbers.js';

const TRUE = /^(true|1|yes|on)$/i;
const FALSE = /^(false|0|no|off)$/i;
const NULL = /^(null|none)$/i;

/** The value of an argument from the texts given for it: one, or several if the parameter was repeated. */
export function readValue(name: string, texts: string[], schema: Schema): unknown {
  const label = labelOf(name, schema);
  const readItems = () =>
    texts.map((text, index) =>
      readOne(label, text, schema.item(index), ' for each item, repeating the parameter'),
    );
  const [text = ''] = texts;
  if (texts.length > 1 && (!schema.types || schema.has('array'))) return readItems();
  refuseRepeats(name, texts, schema);
  if (!schema.has('array')) return readOne(label, text, schema);

  const value = interpret(label, text, schema);
  if (value !== undefined) return value;
  return text === '' ? [] : readItems();
}

/** Equal repeats are harmless. Between different ones, neither the first nor the last is a safe guess. */
export function refuseRepeats(name: string, texts: string[], schema: Schema): void {
  if (texts.every((text) => text === texts[0])) return;
  throw new Mistake(
    `${labelOf(name, schema)} takes one value but was given ${texts.length}. Give it once, and write an & inside a value as %26.`,
  );
}

/** `limit=` is a blank in a template. A bare `dry_run` is not: dropping it would do the opposite of what was meant. */
export function isLeftBlank(texts: string[], schema: Schema): boolean {
  return (
    texts.every((text) => text === '') && !schema.admits('') && !schema.has('array') && !schema.has('boolean')
  );
}

function labelOf(name: string, schema: Schema): string {
  return schema.types ? `${quote(name)} (${schema.describe()})` : quote(name);
}

function readOne(label: string, text: string, schema: Schema, advice = ''): unknown {
  const value = interpret(label, text, schema);
  if (value !== undefined) return value;
  throw new Mistake(`${label} cannot take this value. Write ${spellingsOf(schema)}${advice}.`, { text });
}

/** Undefined if the text is not a value of any type that the schema allows. */
function interpret(label: string, text: string, schema: Schema): unknown {
  // With no types at all the argument is not allowed, which checking explains better than reading can.
  if (!schema.types?.length) return guess(text);
  if (schema.admits(text)) return textOrBetter(label, text, schema);

  const word = text.trim();
  if (schema.has('null') && NULL.test(word)) return null;
  if (schema.has('number') || schema.has('integer')) {
    const number = readNumber(text, !schema.has('number'));
    if (number !== undefined) return number;
  }
  if (schema.has('boolean') && (TRUE.test(word) || FALSE.test(word))) return TRUE.test(word);
  return looksLikeJson(word, schema) ? readJson(label, word) : undefined;
}

function guess(text: string): unknown {
  return /^(true|false)$/i.test(text) ? TRUE.test(text) : (plainNumber(text) ?? text);
}

/** Where text is allowed, another type of a union is chosen only if it is spelt beyond doubt. */
function textOrBetter(label: string, text: string, schema: Schema): unknown {
  if (schema.choices()) return text;
  try {
    const value = looksLikeJson(text, schema) ? readJson(label, text) : guess(text);
    return schema.admits(value) ? value : text;
  } catch (error) {
    if (error instanceof Mistake) return text;
    throw error;
  }
}

/** `[draft] Notes` is one item of an array, while `['a', 'b']` and `["a` are JSON gone wrong. */
function looksLikeJson(text: string, schema: Schema): boolean {
  if (/^(\{|%7b)/i.test(text)) return schema.has('object');
  return (
    schema.has('array') &&
    (/^(\[\s*["'“‘{[]|%5b)/i.test(text) || (text.startsWith('[') && text.endsWith(']')))
  );
}

function spellingsOf(schema: Schema): string {
  if (schema.choices()) return 'one of those values exactly, with no quotes';
  const spellings = {
    string: 'one of the listed words',
    number: 'a number such as 2.5',
    integer: 'a whole number such as 5',
    boolean: 'true or false',
    array: 'a JSON array in [ ]',
    object: 'a JSON object such as {"name":"value"}',
    null: 'null',
  };
  return (schema.types ?? []).map((type) => spellings[type]).join(', or ');
}
