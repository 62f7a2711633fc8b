import { setImmediate } from 'node:timers/promises';
import { countValues, isRecord, type Tool, withPlainNumbers } from '@toolgate/core';
import { Ajv } from 'ajv';

/** Compiling holds the process up, for longer the larger the schema. */
const MAX_VALUES = 5000;

/**
 * A client of the SDK's 1.x line compiles every output schema as it lists, and loses the whole list to one that does not
 * compile, such as one with a dangling `$ref`. Without it the tool works as before.
 */
export async function dropUnsoundOutputSchemas(tools: Tool[]): Promise<Tool[]> {
  const sound = [];
  for (const tool of tools) {
    const { outputSchema, ...rest }: Tool & { outputSchema?: unknown } = tool;
    sound.push(outputSchema === undefined || (await compiles(outputSchema)) ? tool : rest);
  }
  return sound;
}

async function compiles(schema: unknown): Promise<boolean> {
  if (!isRecord(schema) || countValues(schema, Infinity) > MAX_VALUES) return false;
  await setImmediate();
  try {
    const ajv = new Ajv({
      strict: false,
      validateSchema: false,
      inlineRefs: false,
      meta: false,
      logger: false,
    });
    return Boolean(ajv.compile(withPlainNumbers(schema)));
  } catch {
    return false;
  }
}
