import { type ExactNumber, parseNumber } from '@toolgate/core';

const DECIMAL = /^([+-]?)(\d*)(?:\.(\d*))?(e[+-]?\d+)?$/i;

/** A number that prints back the same, so that `01234` and `1.10` are not taken for one. */
export function plainNumber(text: string): number | undefined {
  const value = Number(text);
  return Number.isFinite(value) && String(value) === text ? value : undefined;
}

/** A number in any usual decimal spelling, for an argument that is known to be one. It keeps every digit. */
export function readNumber(text: string, whole: boolean): number | ExactNumber | undefined {
  // The sign of `1e+6` arrives as a space. FreeMyGPT reads `1_000` as Python does.
  const literal = text
    .trim()
    .replace(/e /i, 'e+')
    .replace(/(?<=\d)_(?=\d)/g, '');
  const [, sign, units = '', fraction = '', exponent = ''] = DECIMAL.exec(literal) ?? [];
  if (units + fraction === '') return undefined;
  const integer = `${sign === '-' ? '-' : ''}${units.replace(/^0+/, '') || '0'}`;
  const number = parseNumber(`${integer}${fraction && `.${fraction}`}${exponent}`);
  if (!whole) return number;
  // Many servers take an integer only if it is written as one, so `5.0` and `1e3` are written out.
  if (exponent === '') return /^0*$/.test(fraction) ? parseNumber(integer) : undefined;
  return Number.isSafeInteger(Number(number)) && (typeof number === 'number' || number.fits)
    ? Number(number)
    : undefined;
}
