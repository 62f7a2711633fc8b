// What Codex is asked to answer with, and how that is read. The model's provider enforces the schemas, but an
// answer can still be cut off, and not every provider does.
import { isRecord, type JsonObject, parseJson, Schema, tryJson } from '@toolgate/core';
import { z } from 'zod';
import { closed, strictOutputSchema, withoutAddedNulls } from '../tools/strict-schema.js';
import type { Role } from './role.js';

const task = z.object({
  summary: z
    .string()
    .describe('The answer or the outcome first, then what it rests on. It must stand alone.'),
  completeness: z.enum(['complete', 'partial', 'blocked']).describe('How much of what was asked is done.'),
  facts: z.array(z.string()).describe('What you saw for yourself, each with its evidence.'),
  next_steps: z.array(z.string()).describe('What the caller should do now, in order.'),
  warnings: z.array(z.string()).describe('Risks, assumptions, and what you could not check.'),
});

/** What only some roles are asked. An answer that lacks one is still an answer. */
const claims = z.object({
  passed: z
    .boolean()
    .nullable()
    .describe('true if every check ran and passed, false if one failed, and null if they could not all run.'),
  verified: z.boolean().describe("Whether you saw the task's verification pass."),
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

export type TaskAnswer = z.infer<typeof task> & Partial<z.infer<typeof claims>> & { more: JsonObject };
export type Finding = z.infer<typeof finding>;
export type ReviewAnswer = z.infer<typeof review>;

export const REVIEW_SCHEMA = closed(z.toJSONSchema(review));

const propertiesOf = (schema: JsonObject | undefined) =>
  isRecord(schema?.properties) ? schema.properties : {};

/** The fields of every task, those of the role's own schema, and under `output` the caller's. */
export function taskSchema({ outputSchema: own, claim }: Role, callers?: JsonObject): JsonObject {
  const { $defs, definitions, ...output } = callers ? strictOutputSchema(callers, false) : {};
  const claimed = claim && { [claim]: propertiesOf(z.toJSONSchema(claims))[claim] };
  const merged = (a: unknown, b: unknown) =>
    isRecord(a) || isRecord(b) ? { ...(a as object), ...(b as object) } : undefined;
  return closed({
    properties: {
      ...claimed,
      ...propertiesOf(own),
      ...(callers && { output }),
      ...z.toJSONSchema(task).properties,
    },
    $defs: merged(own?.$defs, $defs),
    definitions: merged(own?.definitions, definitions),
  });
}

/** Some models put the object in a code fence even so. Prose around it is not looked through. */
const parse = (text: string) => tryJson(text.trim().replace(/^```(?:json)?\n([^]*)\n```$/, '$1'), parseJson);

/** Undefined unless it has every field of a task, and any field of the role's own fits its schema. */
export function readTask(
  text: string,
  { outputSchema: own }: Role,
  callers?: JsonObject,
): TaskAnswer | undefined {
  const value = parse(text);
  const usual = task.safeParse(value).data;
  if (!usual || !isRecord(value)) return undefined;
  if (callers && 'output' in value) value.output = withoutAddedNulls(value.output, Schema.of(callers));
  const answer = { ...usual, ...claims.partial().safeParse(value).data };
  const names = Object.keys(propertiesOf(own)).filter((name) => !(name in usual));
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
