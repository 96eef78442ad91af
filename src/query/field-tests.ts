import { types } from 'node:util';
import { isNumeric } from '../expression/runtime/comparison';
import type { Helps } from '../expression/runtime/undecidable';
import { typeName } from '../support/reflection';
import {
  all,
  any,
  type Condition,
  type Operand,
  type Scalar,
  type Test,
  twinOf,
} from './condition';
import { constant, provided, type Truth, UNDECIDABLE } from './truth';

// The comparisons of the rule language, each as the rows for which it is true and false.

/** A column, or any value that is known before the query runs. */
export type Term = { readonly field: string } | { readonly value: unknown };

/** Thrown for a known value that no parameter can carry faithfully. */
export class UnfitValue extends Error {}

type Order = (Condition & { type: 'order' })['operator'];
type TextTest = (Condition & { type: 'text' })['test'];

const OPPOSITE = { '<': '>=', '<=': '>', '>': '<=', '>=': '<' } as const;
const MIRRORED = { '<': '>', '<=': '>=', '>': '<', '>=': '<=' } as const;

export function isNull(field: string): Truth {
  const test = (negated: boolean): Condition => ({ type: 'null', field, negated });
  return { isTrue: test(false), isFalse: test(true), isTotal: true };
}

export function isPresent(term: Term): Test {
  return 'field' in term ? isNull(term.field).isFalse : term.value !== null;
}

export function isBooleanField(field: string): Truth {
  return {
    isTrue: isIn(field, [true], true).isTrue,
    isFalse: isIn(field, [false], true).isTrue,
    isTotal: false,
  };
}

export function isIn(field: string, items: readonly unknown[], helps: Helps): Truth {
  const values = items.filter((item) => item != null).map(scalar);
  const hasTwins = values.some((it) => typeof it !== 'string' || twinOf(it) !== undefined);
  const truth =
    values.length > 0
      ? matching({ type: 'in', field, values }, !hasTwins || helps)
      : constant(false);
  // Two nulls cannot be compared.
  return values.length < items.length ? provided(isPresent({ field }), truth) : truth;
}

export function areEqual(left: Term, right: Term, helps: Helps): Truth {
  if ('value' in left) return areEqual(right, left, helps);
  if ('value' in right) return isIn(left.field, [right.value], helps);
  const { isTrue, isFalse } = matching(
    { type: 'same', field: left.field, other: right.field },
    helps,
  );
  return { isTrue, isFalse: all(any(isPresent(left), isPresent(right)), isFalse), isTotal: false };
}

type Match =
  { type: 'in'; field: string; values: Scalar[] } | { type: 'same'; field: string; other: string };

/** `7` matches `'7'` where a match stands in the way of a grant, and nowhere else. */
function matching(match: Match, helps: Helps): Truth {
  const test = (negated: boolean, isAlike: boolean): Condition =>
    isAlike ? { ...match, negated, alike: true } : { ...match, negated };
  return {
    isTrue: test(false, helps === false),
    isFalse: test(true, helps !== true),
    isTotal: helps !== undefined,
  };
}

export function isOrdered(left: Term, operator: Order, right: Term): Truth {
  if ('value' in left) return isOrdered(right, MIRRORED[operator], left);
  if ('value' in right) {
    const { value } = right;
    if (typeof value !== 'string' && !isNumeric(value) && !types.isDate(value)) return UNDECIDABLE;
  }
  const common = { type: 'order', field: left.field, other: operand(right) } as const;
  return {
    isTrue: { ...common, operator },
    isFalse: { ...common, operator: OPPOSITE[operator] },
    isTotal: false,
  };
}

export function hasText(subject: Term, test: TextTest, part: Term): Truth {
  if ([subject, part].some((term) => 'value' in term && typeof term.value !== 'string')) {
    return UNDECIDABLE;
  }
  const common = { type: 'text', subject: operand(subject), test, part: operand(part) } as const;
  return {
    isTrue: { ...common, negated: false },
    isFalse: { ...common, negated: true },
    isTotal: false,
  };
}

function operand(term: Term): Operand {
  return 'field' in term ? term : { value: scalar(term.value) };
}

function scalar(value: unknown): Scalar {
  // A driver may cut text at a NUL, or replace half a surrogate pair, and so match another row.
  if (typeof value === 'string' && !/[\0\p{Surrogate}]/u.test(value)) return value;
  if (typeof value === 'boolean' || typeof value === 'bigint') return value;
  if (Number.isFinite(types.isDate(value) ? value.getTime() : value)) return value as number | Date;
  throw new UnfitValue(`SQL cannot compare a column with this ${typeName(value)}`);
}
