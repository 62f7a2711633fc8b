import {
  EFFORT_NAME,
  isRecord,
  messageOf,
  REVIEW_GATES,
  ROLE_MODES,
  type RoleSettings,
  SESSION_TOOLS,
  TASK_ROLES,
} from '@toolgate/core';
import { z } from 'zod';
import { Literal } from '../formats/document.js';
import { choice, count, seconds, section, text } from './values.js';

const NAME = /^[a-z][a-z0-9_]{0,39}$/;
const has = (names: readonly string[], name: string) => names.includes(name);

function plain(value: unknown): unknown {
  if (value instanceof Literal) return value.value;
  if (Array.isArray(value)) return value.map(plain);
  return isRecord(value)
    ? Object.fromEntries(Object.entries(value).map(([key, item]) => [key, plain(item)]))
    : value;
}

const outputSchema = z
  .preprocess(plain, z.record(z.string(), z.unknown(), 'Must be a JSON Schema.'))
  .superRefine((schema, context) => {
    try {
      if (!isRecord(schema.properties)) throw new Error('it has no properties');
      z.fromJSONSchema(schema);
    } catch (error) {
      context.addIssue(
        `Must be the JSON Schema of an object, such as { properties: { risk: { type: string } } }, but ${messageOf(error)}.`,
      );
    }
  });

const role = section({
  kind: choice(['task', 'review']).optional(),
  description: text.optional(),
  prompt: text.optional(),
  extra_prompt: text.optional(),
  mode: choice(ROLE_MODES).optional(),
  effort: text
    .pipe(z.string().regex(EFFORT_NAME, 'Must be a reasoning effort, such as low or high.'))
    .optional(),
  model: text.optional(),
  /** Too low cuts off work that was nearly done; too high lets a confused agent spend for that long. */
  timeout_s: seconds(1).optional(),
  /** Too low stops a loop that was converging; too high lets two models argue at the user's cost. */
  max_rounds: count.optional(),
  output_schema: outputSchema.optional(),
});

const named = <Value extends z.ZodType>(value: Value) =>
  z.record(z.string().regex(NAME), value, {
    error: ({ code }) =>
      code === 'invalid_key'
        ? 'A name has up to 40 lower-case letters, digits and _.'
        : 'Must be a mapping, by name.',
  });

/** Their texts are prompts, in which `${…}` is no placeholder. */
export const roleKeys = {
  lenses: named(text).optional(),
  roles: named(role)
    .superRefine((roles, context) => {
      for (const [name, given] of Object.entries(roles)) {
        const refuse = (key: string[], message: string) =>
          context.addIssue({ code: 'custom', path: [name, ...key], message });
        const builtIn = has(TASK_ROLES, name) ? 'task' : has(REVIEW_GATES, name) ? 'review' : undefined;
        const isReview = (builtIn ?? given.kind) === 'review';
        if (has(SESSION_TOOLS, name))
          refuse([], "Is the name of one of Codex's other tools. Choose another.");
        else if (!builtIn && !(given.description && given.prompt))
          refuse(
            [],
            `A new role needs a description and a prompt. To change one, name it: ${[...TASK_ROLES, ...REVIEW_GATES].join(', ')}.`,
          );
        if (builtIn && (given.kind ?? builtIn) !== builtIn)
          refuse(['kind'], `${name} is a ${builtIn}. For another kind, add a role with a new name.`);
        if (isReview && (given.mode ?? 'read_only') !== 'read_only')
          refuse(['mode'], 'A review is always read-only. Remove this.');
        if (isReview && given.output_schema)
          refuse(['output_schema'], 'A review always answers with a verdict and findings. Remove this.');
        if (given.max_rounds !== undefined && !isReview && name !== 'implement_plan')
          refuse(['max_rounds'], 'Only reviews and implement_plan have rounds. Remove this.');
      }
    })
    .transform((roles) =>
      Object.fromEntries(
        Object.entries(roles).map(
          ([name, { extra_prompt, timeout_s, max_rounds, output_schema, ...rest }]): [
            string,
            RoleSettings,
          ] => [
            name,
            {
              ...rest,
              extraPrompt: extra_prompt,
              timeoutS: timeout_s,
              maxRounds: max_rounds,
              outputSchema: output_schema,
            },
          ],
        ),
      ),
    )
    .optional(),
};
