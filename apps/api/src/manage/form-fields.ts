import { type JsonObject, Schema } from '@toolgate/core';
import { z } from 'zod';

export const field = z
  .object({
    name: z.string(),
    kind: z.enum(['text', 'number', 'choice', 'lines', 'json']).describe('`lines` is a list of texts.'),
    type: z.string().describe('In words.'),
    required: z.boolean(),
    description: z.string(),
    choices: z.array(z.unknown()),
    default: z.unknown().optional(),
  })
  .meta({ id: 'Field' });

type Field = z.infer<typeof field>;

// A schema can refer to one large definition from each of thousands of properties.
const MAX_FIELDS = 200;
const MAX_CHOICES = 1000;

/** A tool's arguments as the fields of a form. What no plain control fits is written as JSON. */
export function formFields(inputSchema: JsonObject): Field[] {
  const root = Schema.of(inputSchema);
  const required = new Set(root.required());
  const names = [...root.propertyNames()].sort((a, b) => Number(required.has(b)) - Number(required.has(a)));
  return names.slice(0, MAX_FIELDS).map((name): Field => {
    const schema = root.property(name);
    const [description] = schema.keyword('description');
    const listed = schema.choices() ?? (typesOf(schema) === 'boolean' ? [true, false] : []);
    const choices = listed.length > MAX_CHOICES ? [] : listed;
    return {
      name,
      choices,
      kind: choices.length > 0 ? 'choice' : kindOf(schema),
      type: schema.describe(),
      required: required.has(name),
      description: typeof description === 'string' ? description : '',
      default: schema.keyword('default')[0],
    };
  });
}

/** A field that is left empty is left out, which serves for null too. */
const typesOf = (schema: Schema) => schema.types?.filter((type) => type !== 'null').join();

function kindOf(schema: Schema): Field['kind'] {
  const types = typesOf(schema);
  if (types === 'string') return 'text';
  if (types === 'number' || types === 'integer') return 'number';
  return types === 'array' && schema.tupleLength === 0 && typesOf(schema.item(0)) === 'string'
    ? 'lines'
    : 'json';
}
