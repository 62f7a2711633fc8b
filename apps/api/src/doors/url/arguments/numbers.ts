import { Mistake } from './mistake.js';

const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

/** A number that prints back the same, so that `01234` and `1.10` are not taken for one. */
export function plainNumber(text: string): number | undefined {
  const value = Number(text);
  return Number.isFinite(value) && String(value) === text ? value : undefined;
}

/** A number in any usual decimal spelling, for an argument that is known to be one. */
export function readNumber(label: string, text: string, whole: boolean): number | undefined {
  // The sign of `1e+6` arrives as a space. FreeMyGPT reads `1_000` as Python does.
  const literal = text
    .trim()
    .replace(/e /i, 'e+')
    .replace(/(?<=\d)_(?=\d)/g, '');
  if (!DECIMAL.test(literal)) return undefined;
  refuseRounding(label, literal);
  const value = Number(literal);
  return !whole || (Number.isInteger(value) && keepsDigits(literal)) ? value : undefined;
}

/** A fraction may lose its last digits, as it would anywhere. A large integer is often an id, and may not. */
export function refuseRounding(label: string, literal: string): void {
  if (Math.abs(Number(literal)) <= Number.MAX_SAFE_INTEGER || keepsDigits(literal)) return;
  throw new Mistake(
    `${label} has a number too large to pass on exactly. Keep within ±${Number.MAX_SAFE_INTEGER}, or send it as a string if the tool takes one.`,
    { text: literal },
  );
}

function keepsDigits(literal: string): boolean {
  const digits = (text: string) => text.replace(/e.*|\D/gi, '').replace(/^0+/, '');
  const value = Number(literal);
  const written = digits(literal);
  return Number.isFinite(value) && digits(value.toExponential()).padEnd(written.length, '0') === written;
}
