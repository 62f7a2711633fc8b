// What Codex is asked to answer with, and how that is read. The model's provider enforces the schemas, but an
// answer can still be cut off, and not every provider does.
import { isRecord, type JsonObject } from '@toolgate/core';
import { z } from 'zod';
import { parseJson } from '../tools/reply.js';

const task = z.object({
  summary: z
    .string()
    .describe('The answer or the outcome first, then what it rests on. It must stand alone.'),
  completeness: z.enum(['complete', 'partial', 'blocked']).describe('How much of what was asked is done.'),
  facts: z.array(z.string()).describe('What you saw for yourself, each with its evidence.'),
  next_steps: z.array(z.string()).describe('What the caller should do now, in order.'),
  warnings: z.array(z.string()).describe('Risks, assumptions, and what you could not check.'),
});

const finding = z.object({
  priority: z.enum(['P0', 'P1', 'P2', 'P3']),
  place: z.string().describe('Such as src/cart.js:42.'),
  explanation: z.string().describe('When it happens, and what the harm is.'),
  suggested_fix: z.string(),
});

// Findings come first, so that a model has written them before it judges.
const review = z.object({
  findings: z.array(finding),
  summary: z.string(),
  verdict: z.enum(['approved', 'revise', 'incomplete']),
});

export type TaskAnswer = z.infer<typeof task> & { more: JsonObject };
export type Finding = z.infer<typeof finding>;
export type ReviewAnswer = z.infer<typeof review>;

/** Providers take a schema only if each of its objects requires every property, and allows no other. */
function closed(schema: unknown): unknown {
  if (Array.isArray(schema)) return schema.map(closed);
  if (!isRecord(schema)) return schema;
  const entries = Object.entries(schema).flatMap(([key, value]) => {
    if (key === '$schema') return [];
    const holdsNames = ['properties', '$defs', 'definitions'].includes(key) && isRecord(value);
    if (holdsNames)
      return [[key, Object.fromEntries(Object.entries(value).map(([name, each]) => [name, closed(each)]))]];
    return [[key, ['items', 'anyOf'].includes(key) ? closed(value) : value]];
  });
  const whole = isRecord(schema.properties) && {
    type: schema.type ?? 'object',
    required: Object.keys(schema.properties),
    additionalProperties: false,
  };
  return { ...Object.fromEntries(entries), ...whole };
}

export const REVIEW_SCHEMA = closed(z.toJSONSchema(review)) as JsonObject;

const propertiesOf = (schema: JsonObject | undefined) =>
  isRecord(schema?.properties) ? schema.properties : {};

/** The fields of every task, those of the role's own schema, and under `output` the caller's. */
export function taskSchema(own: JsonObject | undefined, callers: JsonObject | undefined): JsonObject {
  const { $defs, definitions, ...output } = callers ?? {};
  const merged = (a: unknown, b: unknown) =>
    isRecord(a) || isRecord(b) ? { ...(a as object), ...(b as object) } : undefined;
  return closed({
    properties: { ...propertiesOf(own), ...(callers && { output }), ...z.toJSONSchema(task).properties },
    $defs: merged(own?.$defs, $defs),
    definitions: merged(own?.definitions, definitions),
  }) as JsonObject;
}

/** Some models put the object in a code fence even so. Prose around it is not looked through. */
const parse = (text: string) => parseJson(text.trim().replace(/^```(?:json)?\n([^]*)\n```$/, '$1'));

/** Undefined unless it has every field of a task, and any field of the role's own fits its schema. */
export function readTask(text: string, own: JsonObject | undefined): TaskAnswer | undefined {
  const value = parse(text);
  const answer = task.safeParse(value).data;
  if (!answer || !isRecord(value)) return undefined;
  const names = Object.keys(propertiesOf(own)).filter((name) => !(name in answer));
  const more = Object.fromEntries(
    [...names, 'output'].flatMap((name) => (name in value ? [[name, value[name]]] : [])),
  );
  if (
    own &&
    !z.fromJSONSchema({ ...own, type: 'object', required: [], additionalProperties: true }).safeParse(more)
      .success
  )
    return undefined;
  const missing = names.filter((name) => !(name in more));
  if (missing.length === 0) return { ...answer, more };
  const completeness = answer.completeness === 'complete' ? 'partial' : answer.completeness;
  return {
    ...answer,
    more,
    completeness,
    warnings: [...answer.warnings, `Codex left out ${missing.join(', ')}.`],
  };
}

export function readReview(text: string): ReviewAnswer | undefined {
  return review.extend({ summary: z.string().default('') }).safeParse(parse(text)).data;
}
