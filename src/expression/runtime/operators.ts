import { type Callable, isNative, isPlainObject, tagOf, typeName } from '../../support/reflection';
import type { Arithmetic, BinaryOperator } from '../syntax/ast';
import { asList, compare, includes, isEqual, isNumeric } from './comparison';
import { Undecidable } from './undecidable';

export type Operation = (left: unknown, right: unknown, expression: string) => unknown;

const add = arithmetic(
  (a, b) => a + b,
  (a, b) => a + b,
);

export const OPERATIONS: Readonly<Record<BinaryOperator, Operation>> = {
  '==': isEqual,
  '!=': (left, right, expression) => !isEqual(left, right, expression),
  '<': (left, right, expression) => compare(left, right, expression) < 0,
  '<=': (left, right, expression) => compare(left, right, expression) <= 0,
  '>': (left, right, expression) => compare(left, right, expression) > 0,
  '>=': (left, right, expression) => compare(left, right, expression) >= 0,

  between(value, range, expression) {
    const [low, high] = boundsOf(range, expression);
    const [above, below] = [compare(value, low, expression), compare(value, high, expression)];
    return above >= 0 && below <= 0;
  },
  in: (item, list, expression) => includes(requireList(list, expression), item, expression),
  instanceof(value, type, expression) {
    if (typeof type === 'function') return isInstance(value, type);
    throw new Undecidable(expression, `expected a class, but got ${typeName(type)}`);
  },

  '+': (left, right, expression) =>
    (typeof left === 'string' && (typeof right === 'string' || isNumeric(right))) ||
    (typeof right === 'string' && isNumeric(left))
      ? `${left}${right}`
      : add(left, right, expression),
  ...({
    '-': arithmetic(
      (a, b) => a - b,
      (a, b) => a - b,
    ),
    '*': arithmetic(
      (a, b) => a * b,
      (a, b) => a * b,
    ),
    '%': arithmetic(
      (a, b) => a % b,
      (a, b) => (b === 0n ? NaN : a % b),
    ),
    '/': arithmetic((a, b) => a / b),
    '//': arithmetic((a, b) => Math.floor(a / b)),
    '^': arithmetic((a, b) => a ** b),
  } satisfies Partial<Record<Arithmetic, Operation>>),
};

/** `'a'` is a String. Built-in types go by name, since under Jest there are two of each. */
function isInstance(value: unknown, type: object): boolean {
  if (value instanceof (type as Callable)) return true;
  if (value === null || !isNative(type)) return false;
  const { name } = type as Callable;
  return name === 'Object' || (!isPlainObject(value) && tagOf(value) === name);
}

export function negate(value: unknown, expression: string): number | bigint {
  if (isNumeric(value)) return -value;
  throw new Undecidable(expression, `expected a number, but got ${typeName(value)}`);
}

export function requireList(value: unknown, expression: string): readonly unknown[] {
  const list = asList(value);
  if (list) return list;
  throw new Undecidable(expression, `expected a list, but got ${typeName(value)}`);
}

export function boundsOf(range: unknown, expression: string): readonly unknown[] {
  if (Array.isArray(range) && range.length === 2) return range;
  throw new Undecidable(expression, 'between takes a list of two values');
}

/** `exact` keeps the precision of bigints, where the operation has whole results. */
function arithmetic(
  operate: (a: number, b: number) => number,
  exact?: (a: bigint, b: bigint) => number | bigint,
): Operation {
  const isWhole = (value: number | bigint): boolean =>
    typeof value === 'bigint' || Number.isInteger(value);

  return (left, right, expression) => {
    if (!isNumeric(left) || !isNumeric(right)) {
      const found = `${typeName(left)} and ${typeName(right)}`;
      throw new Undecidable(expression, `expected numbers, but got ${found}`);
    }
    const hasBigint = typeof left === 'bigint' || typeof right === 'bigint';
    const result =
      exact && hasBigint && isWhole(left) && isWhole(right)
        ? exact(BigInt(left), BigInt(right))
        : operate(Number(left), Number(right));
    if (typeof result === 'bigint' || Number.isFinite(result)) return result;
    throw new Undecidable(expression, 'the result is not a finite number');
  };
}
