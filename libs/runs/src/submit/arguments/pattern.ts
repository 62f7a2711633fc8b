import { RE2JS } from 're2js';

const MAX_PATTERN_LENGTH = 2000;

/** Syntax that RE2 takes, but not in the sense that JavaScript or Python give it: `\Z`, `\1`, `[^]`, `{,3}`. */
const FOREIGN_SYNTAX = /\\(?![bBdDsSwWfnrtvpPux])[a-zA-Z\d]|\\u[dD][89a-fA-F]|\[\^?\]|\[:|\{,/;
/** Engines agree on these classes only for plain ASCII. */
const CLASSES = /\\[bBdDsSwW]|\./;
const NOT_PLAIN = /[^\t\n -~]/;

export interface Pattern {
  /** The most work that one character of text can take. */
  size: number;
  /** Undefined where the answer could differ from that of the tool's own engine. */
  matches(text: string): boolean | undefined;
}

/** The cost is counted in steps of matching, at worst. RE2 writes a counted repeat out in full, up to 1,000 times. */
export function costToCompile(source: string): number {
  const copies = [...source.matchAll(/\{(?:\d+,)?(\d+),?\}/g)].reduce(
    (product, [, count]) => product * Math.max(1, Number(count)),
    1,
  );
  return 30 * source.length * Math.min(copies, 1000);
}

/** A schema's pattern on a linear-time engine: a backtracking one would let a single call stall the process. */
export function compilePattern(source: string): Pattern {
  const expression = compileIfFaithful(source);
  if (!expression) return { size: 0, matches: () => undefined };
  const usesClasses = CLASSES.test(source);
  return {
    size: expression.programSize(),
    matches: (text) => (usesClasses && NOT_PLAIN.test(text) ? undefined : expression.test(text)),
  };
}

function compileIfFaithful(source: string): RE2JS | undefined {
  if (source.length > MAX_PATTERN_LENGTH || FOREIGN_SYNTAX.test(source.replaceAll('\\\\', '_')))
    return undefined;
  try {
    return RE2JS.compile(RE2JS.translateRegExp(source));
  } catch {
    return undefined;
  }
}
