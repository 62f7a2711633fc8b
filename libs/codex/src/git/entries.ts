// The paths and tree entries that git's plumbing commands read and write.

/** A path from the top of a repository. File names are bytes, so it is held as Latin-1, which carries any of them. */
export type GitPath = string;

export const toGitPath = (text: string): GitPath => Buffer.from(text).toString('latin1');
export const toText = (path: GitPath) => Buffer.from(path, 'latin1').toString();

export interface Entry {
  mode: string;
  id: string;
}

/** How one path differs between two trees. A side on which it does not exist is undefined. */
export interface Difference {
  path: GitPath;
  before: Entry | undefined;
  after: Entry | undefined;
}

export const SYMLINK = '120000';
export const SUBMODULE = '160000';

export const isFile = (entry: Entry | undefined) => entry?.mode.startsWith('100') === true;
export const isSame = (a: Entry | undefined, b: Entry | undefined) => a?.id === b?.id && a?.mode === b?.mode;

/** Reads what git writes under `-z`. */
export const splitAtNul = (output: Buffer) => output.toString('latin1').split('\0').slice(0, -1);
/** Writes what git reads under `-z`. */
export const joinWithNul = (items: Iterable<string>) => Buffer.from([...items, ''].join('\0'), 'latin1');

/** Splits a line such as `100644 blob ID<tab>path` into its words and its path. */
export function splitAtTab(line: string): [words: string[], path: GitPath] {
  const tab = line.indexOf('\t');
  return [line.slice(0, tab).split(' '), line.slice(tab + 1)];
}

/** The options that make a diff command write what `parseDifferences` reads. */
export const RAW = ['-z', '--raw', '--no-abbrev', '--no-renames'];

export function parseDifferences(output: Buffer): Difference[] {
  const fields = splitAtNul(output);
  const entry = (mode = '', id = '') => (mode === '000000' ? undefined : { mode, id });
  return fields.flatMap((field, at) => {
    if (at % 2 === 1) return [];
    const [oldMode, newMode, oldId, newId] = field.slice(1).split(' ');
    return { path: fields[at + 1] ?? '', before: entry(oldMode, oldId), after: entry(newMode, newId) };
  });
}

/** The folders above a path, from the outermost: `a/b/c` gives `a` and `a/b`. */
export function foldersAbove(path: string): string[] {
  const steps = path.split('/').slice(0, -1);
  return steps.map((_, at) => steps.slice(0, at + 1).join('/'));
}
