import { type JsonObject, ToolgateError } from '@toolgate/core';
import { explain } from './explain.js';
import { compile, type Validator } from './validator.js';

const validators = new WeakMap<JsonObject, Validator>();

/**
 * Refuses arguments that the tool's schema surely forbids. In doubt the call goes through: the tool checks its
 * own input, while a wrong refusal here would leave no way to call it.
 */
export function checkArguments(inputSchema: JsonObject, args: JsonObject): void {
  const validate = validators.get(inputSchema) ?? compile(inputSchema);
  validators.set(inputSchema, validate);
  const errors = validate(args);
  if (errors.length > 0) throw new ToolgateError('bad_arguments', explain(errors, inputSchema, args));
}
