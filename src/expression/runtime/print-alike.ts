import { types } from 'node:util';
import { hasMethod, isObject, isPlainObject } from '../../support/reflection';
import { isDecimal, isNode, isValue } from '../../support/values';
import { compareDecimals } from './decimals';

/** A number as a route or a database driver gives it: `'7'`, `'007'`, `'0.00'`. */
export const NUMBER_TEXT = /^[+-]?\d+(?:\.\d+)?$/;

/** The text of MongoDB's ObjectId or UUID. */
export function idText(value: unknown): string | undefined {
  const isId = isObject(value) && hasMethod(value, 'toHexString') && isValue(value);
  return isId ? (value as { toHexString(): string }).toHexString() : undefined;
}

/** Whether two values that are not equal, and are of unlike types, may stand for the same thing. */
export function printAlike(left: unknown, right: unknown): boolean {
  const isLeftFirst = typeof left === 'string' || isObject(right);
  const [scalar, other] = isLeftFirst ? [left, right] : [right, left];
  const text = String(scalar);
  if (typeof other === 'number' || typeof other === 'bigint' || isDecimal(other)) {
    if (NUMBER_TEXT.test(text)) return compareDecimals(text, other) === 0;
  }
  if (types.isDate(other) && other.toJSON() === text) return true;
  // `?id[]=7` gives a list. An empty one prints as nothing, and stands for nothing.
  if (Array.isArray(other))
    return other.length === 1 && !isNode(other[0]) && String(other[0]) === text;
  return !isPlainObject(other) && typeof other !== 'function' && String(other) === text;
}
