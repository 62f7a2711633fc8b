/** TypeScript's library does not describe this part of Node 22 yet. */
const json = JSON as typeof JSON & { rawJSON?: (text: string) => unknown };

/**
 * A JSON number that JavaScript would write back differently, such as the 64-bit id 9007199254740993 or the price
 * 1.50. It keeps its digits, and `JSON.stringify` writes them out as they came.
 */
export class ExactNumber {
  constructor(private readonly digits: string) {}

  /** Whether a JavaScript number holds the same value, so that only the spelling differs. */
  get fits(): boolean {
    const value = this.valueOf();
    return Number.isFinite(value) && significant(value.toExponential()) === significant(this.digits);
  }

  valueOf(): number {
    return Number(this.digits);
  }

  toString(): string {
    return this.digits;
  }

  toJSON(): unknown {
    return json.rawJSON?.(this.digits) ?? this.valueOf();
  }
}

/** Reads one number in JSON's spelling. */
export function parseNumber(digits: string): number | ExactNumber {
  const value = Number(digits);
  return String(value) === digits ? value : new ExactNumber(digits);
}

/** The digits without the sign, the point, the exponent and the zeros at either end. */
function significant(number: string): string {
  const digits = number.replace(/e.*|\D/gi, '');
  let end = digits.length;
  while (digits[end - 1] === '0') end--;
  return digits.slice(0, end).replace(/^0+/, '');
}
