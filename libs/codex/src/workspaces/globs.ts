import { relative, resolve } from 'node:path';
import { quote, ToolgateError } from '@toolgate/core';
import { isWithin } from '@toolgate/sandbox';
import { splitAtNul, toText } from '../git/entries.js';
import type { WorkingCopy } from './working-copies.js';

const MAX_LENGTH = 300;
const MOST_ALTERNATIVES = 64;

export const isGlob = (path: string) => path.length <= MAX_LENGTH && /[*?[]|\{.*,.*\}/.test(path);

/** `*.{js,ts}` gives `*.js` and `*.ts`. Git has no such braces. */
function expandBraces(pattern: string): string[] {
  const patterns = [pattern];
  for (let at = 0; at < patterns.length && patterns.length <= MOST_ALTERNATIVES;) {
    const [, start = '', list, end = ''] = /^(.*)\{([^{}]*)\}(.*)$/.exec(patterns[at] ?? '') ?? [];
    if (list === undefined) at++;
    else patterns.splice(at, 1, ...list.split(',').map((each) => start + each + end));
  }
  return patterns;
}

/** The files of a working copy that match, relative to its `cwd`. Git does the matching, so what it ignores is left out. */
export async function matchFiles(pattern: string, copy: WorkingCopy): Promise<string[]> {
  const patterns = expandBraces(pattern).map((each) => resolve(copy.cwd, each));
  if (
    patterns.length > MOST_ALTERNATIVES ||
    pattern.includes('\0') ||
    !patterns.every((each) => isWithin(each, copy.root))
  )
    throw new ToolgateError(
      'bad_arguments',
      `files: the pattern ${quote(pattern)} must stay inside the workspace, and have at most ${MOST_ALTERNATIVES} alternatives.`,
    );
  const { store, confine } = await copy.project();
  const top = copy.root.slice(0, copy.root.length - store.prefix.length);
  const wrapper = confine({ read: [top], write: [store.gitDir] });
  const pathspecs = patterns.map((each) => `:(glob)${relative(top, each)}`);
  const listing = await store.withScratch(({ index }) =>
    store.git(
      ['ls-files', '-z', '--others', '--exclude-standard', '--', ...pathspecs, ...store.scope.slice(1)],
      { index, workTree: top, wrapper },
    ),
  );
  return splitAtNul(listing).flatMap((path) =>
    path.endsWith('/') ? [] : relative(copy.cwd, resolve(top, toText(path))),
  );
}
