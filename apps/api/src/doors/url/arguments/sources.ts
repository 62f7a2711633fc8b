import type { Schema } from '@toolgate/core';

const GATEWAY_PARAMETERS = new Set(['token', 'timeout_s', 'args_json', '_wait', '_key', '_format']);

/** The parameters of a query that speak of one argument. */
export interface Source {
  /** The values of `x`. */
  plain?: string[];
  /** The values of `x_b64`, or of `x_file_b64` with its names and types in the same order. */
  encoded?: { parameter: string; texts: string[]; file?: { names: string[]; mimes: string[] } };
}

/** Sorts a query's parameters by the argument that they are for. A name that the tool has is always the tool's. */
export function sourcesOf(query: URLSearchParams, schema: Schema): Map<string, Source> {
  const declared = schema.propertyNames();
  const parameters = groupByName(query);
  const take = (parameter: string): string[] => {
    if (declared.has(parameter)) return [];
    const texts = parameters.get(parameter) ?? [];
    parameters.delete(parameter);
    return texts;
  };

  const sources = new Map<string, Source>();
  for (const [parameter, texts] of parameters) {
    const encoding = encodingOf(parameter, declared);
    if (!encoding) continue;
    const { name, isFile } = encoding;
    const file = isFile ? { names: take(`${name}_file_name`), mimes: take(`${name}_file_mime`) } : undefined;
    sources.set(name, { encoded: { parameter, texts, file } });
    parameters.delete(parameter);
  }
  for (const [name, plain] of parameters) {
    if (declared.has(name) || !name.startsWith('utm_')) sources.set(name, { ...sources.get(name), plain });
  }
  return sources;
}

function groupByName(query: URLSearchParams): Map<string, string[]> {
  const parameters = new Map<string, string[]>();
  for (const [name, text] of query) {
    if (name === '' || GATEWAY_PARAMETERS.has(name)) continue;
    const texts = parameters.get(name) ?? [];
    texts.push(text);
    parameters.set(name, texts);
  }
  return parameters;
}

function encodingOf(parameter: string, declared: ReadonlySet<string>) {
  const stem = (name: string, suffix: string) => (name.endsWith(suffix) ? name.slice(0, -suffix.length) : '');
  const text = stem(parameter, '_b64');
  if (text === '' || declared.has(parameter)) return undefined;
  // `log_file_b64` is the text of `log_file` if the tool has that argument, and otherwise the file `log`.
  const file = declared.has(text) ? '' : stem(text, '_file');
  return { name: file || text, isFile: file !== '' };
}
