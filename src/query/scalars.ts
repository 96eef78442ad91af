import { NUMBER_TEXT } from '../expression/runtime/print-alike';
import { obtain } from '../support/obtain';
import type { Scalar } from './condition';

export type ValueType = 'text' | 'number' | 'boolean' | 'date';

/** A uuid as a driver gives it. PostgreSQL would take other spellings for the same one. */
export const CANONICAL_UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/;

export function valueTypeOf(value: Scalar): ValueType {
  if (typeof value === 'object') return 'date';
  return typeof value === 'string' ? 'text' : typeof value === 'boolean' ? 'boolean' : 'number';
}

export function byValueType(values: readonly Scalar[]): [ValueType, Scalar[]][] {
  const groups = new Map<ValueType, Scalar[]>();
  for (const value of values) obtain(groups, valueTypeOf(value), () => []).push(value);
  return [...groups];
}

/** The values of other types that print like these texts: 7 for `'007'`, true for `'true'`. */
export function twinsOf(texts: readonly string[]): Scalar[] {
  return texts.flatMap((text): Scalar[] => {
    if (text === 'true' || text === 'false') return [text === 'true'];
    if (!NUMBER_TEXT.test(text)) return new Date(text).toJSON() === text ? [new Date(text)] : [];
    const isLong = !text.includes('.') && !Number.isSafeInteger(+text);
    return isLong ? [BigInt(text)] : Number.isFinite(+text) ? [+text] : [];
  });
}

/** For PostgreSQL's LIKE, in which a backslash escapes. */
export function escapeLike(text: string): string {
  return text.replace(/[\\%_]/g, '\\$&');
}
