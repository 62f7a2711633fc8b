import { type JsonObject, printable, Schema } from '@toolgate/core';

const MAX_ARGUMENTS = 40;

/** One line for a guide, required arguments first: `path (string, required), tail (number)`. */
export function describeArguments(inputSchema: JsonObject): string {
  const tool = Schema.of(inputSchema);
  const required = new Set(tool.required());
  const names = [...new Set([...required, ...tool.propertyNames()])];
  const described = names.slice(0, MAX_ARGUMENTS).map((name) => {
    return `${printable(name)} (${tool.property(name).describe()}${required.has(name) ? ', required' : ''})`;
  });
  if (names.length > MAX_ARGUMENTS) described.push(`and ${names.length - MAX_ARGUMENTS} more`);
  return described.join(', ') || 'none';
}
