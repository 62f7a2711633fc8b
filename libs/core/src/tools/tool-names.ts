import { sha256 } from '../text/ids.js';

const HASHED = /_[0-9a-f]{8}$/;

/**
 * One name for a backend's tool or prompt that every client accepts. It is `backend__name` where that fits
 * and can be split again in only one way; otherwise it ends in a hash. It depends on no other tool.
 */
export function joinName(backend: string, name: string): string {
  const plain = `${backend}__${name}`;
  if (/^[\w-]{1,64}$/.test(plain) && plain.indexOf('__') === backend.length && !HASHED.test(plain))
    return plain;
  return `${`${prefixOf(backend)}${name.replace(/[^\w-]/g, '_')}`.slice(0, 55)}_${sha256(`${backend}/${name}`).slice(0, 8)}`;
}

/** Undoes `joinName`. A hashed name is looked for among what `list` gives for each backend that it could be from. */
export async function splitName(
  joined: string,
  backends: string[],
  list: (backend: string) => Promise<string[]>,
): Promise<[string, string]> {
  for (const backend of HASHED.test(joined)
    ? backends.filter((each) => joined.startsWith(prefixOf(each)))
    : []) {
    const name = (await list(backend)).find((each) => joinName(backend, each) === joined);
    if (name !== undefined) return [backend, name];
  }
  const [backend = '', name = ''] = joined.split(/__(.*)/s);
  return [backend, name];
}

const prefixOf = (backend: string) => `${backend.replace(/[^\w-]/g, '_').slice(0, 24)}__`;
