import { types } from 'node:util';
import { isNumeric } from '../../expression/runtime/comparison';
import { compareDecimals } from '../../expression/runtime/decimals';
import { idText } from '../../expression/runtime/print-alike';
import type { Helps } from '../../expression/runtime/undecidable';
import { typeName } from '../../support/reflection';
import { isDecimal } from '../../support/values';
import {
  all,
  any,
  type Condition,
  type Operand,
  type OrderOperator,
  type Scalar,
  type Test,
  type TextTest,
} from '../condition';
import { twinsOf } from '../scalars';
import { conjunction, constant, decidable, provided, type Truth, UNDECIDABLE } from './truth';

// The comparisons of the rule language, each as the rows for which it is true and false.

/** A column, or any value that is known before the query runs. */
export type Term = { readonly field: string } | { readonly value: unknown };

/** Thrown for a known value that no parameter can carry faithfully. */
export class UnfitValue extends Error {}

const OPPOSITE = { '<': '>=', '<=': '>', '>': '<=', '>=': '<' } as const;
const MIRRORED = { '<': '>', '<=': '>=', '>': '<', '>=': '<=' } as const;

export function isNull(field: string): Truth {
  const test = (negated: boolean): Condition => ({ type: 'null', field, negated });
  return { isTrue: test(false), isFalse: test(true), isDecidable: true };
}

export function isPresent(term: Term): Test {
  return 'field' in term ? isNull(term.field).isFalse : term.value !== null;
}

export function isBooleanField(term: Term): Truth {
  if ('value' in term) return UNDECIDABLE;
  return { isTrue: isIn(term, [true], true).isTrue, isFalse: isIn(term, [false], true).isTrue };
}

/** A term that is no column here is the null that `?.` gives for a missing parent. */
export function isIn(term: Term, items: readonly unknown[], helps: Helps): Truth {
  const present = items.filter((item) => item != null);
  const values = present.map(scalar);
  const hasTwins = values.some((it) => typeof it !== 'string' || twinsOf([it]).length > 0);
  const truth =
    'field' in term && values.length > 0
      ? matching({ type: 'in', field: term.field, values, ...idsIn(present) }, !hasTwins || helps)
      : constant(false);
  // Two nulls cannot be compared.
  return values.length < items.length ? provided(isPresent(term), truth) : truth;
}

export function areEqual(left: Term, right: Term, helps: Helps): Truth {
  if ('value' in left && 'value' in right)
    return (left.value ?? right.value ?? null) === null ? UNDECIDABLE : constant(false);
  if ('value' in left) return isIn(right, [left.value], helps);
  if ('value' in right) return isIn(left, [right.value], helps);
  const { isTrue, isFalse } = matching(
    { type: 'same', field: left.field, other: right.field },
    helps,
  );
  return { isTrue, isFalse: all(any(isPresent(left), isPresent(right)), isFalse) };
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
    isDecidable: helps !== undefined || undefined,
  };
}

export function isOrdered(left: Term, operator: OrderOperator, right: Term): Truth {
  if ('value' in left)
    return 'value' in right ? UNDECIDABLE : isOrdered(right, MIRRORED[operator], left);
  if ('value' in right) {
    const { value } = right;
    const hasOrder =
      typeof value === 'string' || isNumeric(value) || types.isDate(value) || isDecimal(value);
    if (!hasOrder) return UNDECIDABLE;
  }
  const common = { type: 'order', field: left.field, other: operand(right) } as const;
  return { isTrue: { ...common, operator }, isFalse: { ...common, operator: OPPOSITE[operator] } };
}

/** Both ends are compared, whatever the first gives. */
export function isBetween(term: Term, [low, high]: readonly unknown[]): Truth {
  const [above, below] = [
    isOrdered(term, '>=', { value: low }),
    isOrdered(term, '<=', { value: high }),
  ];
  const { isTrue, isFalse } = conjunction([() => above, () => below]);
  return { isTrue, isFalse: all(decidable(below), isFalse) };
}

export function hasText(subject: Term, test: TextTest, part: Term): Truth {
  if ([subject, part].some((term) => 'value' in term && typeof term.value !== 'string')) {
    return UNDECIDABLE;
  }
  return searching({ type: 'text', subject: operand(subject), test, part: operand(part) });
}

/** For a claim such as `roles` that is text. A match with only a part of a name helps no rule to grant. */
export function hasWholeName(text: string, names: string[], part: Term, helps: Helps): Truth {
  const [anywhere, whole] = [hasText({ value: text }, 'contains', part), isIn(part, names, true)];
  if (helps === false) return anywhere;
  return {
    isTrue: whole.isTrue,
    isFalse: helps ? all(decidable(anywhere), whole.isFalse) : anywhere.isFalse,
  };
}

/** For what only a list can have: a number, an id, or anything that `has` or JEXL's `in` asks for. */
export function hasItem(subject: { readonly field: string }, item: Term): Truth {
  if ('value' in item && item.value === null) return UNDECIDABLE;
  const ids = idsIn('value' in item ? [item.value] : []);
  return searching({
    type: 'text',
    subject,
    test: 'contains',
    part: operand(item),
    list: true,
    ...ids,
  });
}

function searching(search: Omit<Condition & { type: 'text' }, 'negated'>): Truth {
  return { isTrue: { ...search, negated: false }, isFalse: { ...search, negated: true } };
}

function idsIn(values: readonly unknown[]): { ids?: object[] } {
  const ids = values.filter((it) => idText(it) !== undefined) as object[];
  return ids.length > 0 ? { ids } : {};
}

function operand(term: Term): Operand {
  return 'field' in term ? term : { value: scalar(term.value) };
}

function scalar(value: unknown): Scalar {
  // A driver may cut text at a NUL, or replace half a surrogate pair, and so match another row.
  if (typeof value === 'string' && !/[\0\p{Surrogate}]/u.test(value)) return value;
  if (typeof value === 'boolean' || typeof value === 'bigint') return value;
  if (Number.isFinite(types.isDate(value) ? value.getTime() : value)) return value as number | Date;
  if (isDecimal(value) && compareDecimals(value, Number(value)) === 0) return Number(value);
  const id = idText(value);
  if (id !== undefined) return id;
  throw new UnfitValue(`a query cannot compare a column with this ${typeName(value)}`);
}
