import { types } from 'node:util';
import { ormOf } from '../../orm/supported';
import { isThenable } from '../../support/awaitable';
import { originalOf } from '../../support/proxy-registry';
import {
  hasMethod,
  isMap,
  isPlainObject,
  isSet,
  type Properties,
  typeName,
} from '../../support/reflection';
import { isDecimal, isNode } from '../../support/values';
import { MAX_DEPTH } from '../syntax/rule-text';
import { compareDecimals } from './decimals';
import { idText, printAlike } from './print-alike';
import { Ambiguous, Undecidable } from './undecidable';

export function isNumeric(value: unknown): value is number | bigint {
  return typeof value === 'number' || typeof value === 'bigint';
}

/** Equality as `==` has it. Two missing values prove nothing: no owner is not "the same owner". */
export function isEqual(left: unknown, right: unknown, expression: string): boolean {
  if (left == null && right == null) {
    throw new Undecidable(expression, 'both sides are null; test for that with == null');
  }
  return isSame(left, right, expression, 0);
}

export function includes(items: Iterable<unknown>, wanted: unknown, expression: string): boolean {
  let doubt: Ambiguous | undefined;
  for (const item of items) {
    try {
      if (isEqual(item, wanted, expression)) return true;
    } catch (error) {
      if (!(error instanceof Ambiguous)) throw error;
      doubt = error;
    }
  }
  if (doubt) throw doubt;
  return false;
}

/** The key under which a Map has `wanted`, which for an id may be an equal object, or its text. */
export function keyIn(
  map: ReadonlyMap<unknown, unknown>,
  wanted: unknown,
  expression: string,
): unknown {
  if (map.has(wanted) || wanted === null) return wanted;
  // A Map's keys are of one type, as a rule. Only where that differs is it worth a search.
  const [first] = map.keys();
  if (typeof first === typeof wanted && typeof wanted !== 'object') return wanted;
  for (const key of map.keys()) if (isEqual(key, wanted, expression)) return key;
  return wanted;
}

/** Negative, zero or positive. Only two numbers, two strings or two dates have an order. */
export function compare(left: unknown, right: unknown, expression: string): number {
  if (typeof left === 'string' && typeof right === 'string') return compareText(left, right);
  const [a, b] = types.isDate(left) && types.isDate(right) ? [+left, +right] : [left, right];
  if (isNumeric(a) && isNumeric(b) && !Number.isNaN(a) && !Number.isNaN(b)) {
    return a < b ? -1 : a > b ? 1 : 0;
  }
  const order = isNumber(a) && isNumber(b) ? compareDecimals(a, b) : NaN;
  if (!Number.isNaN(order)) return order;
  throw new Undecidable(expression, `cannot compare ${typeName(a)} with ${typeName(b)}`);
}

function isNumber(value: unknown): boolean {
  return isNumeric(value) || isDecimal(value);
}

/** By code point, as databases sort UTF-8, so that a rule and its SQL agree. */
function compareText(left: string, right: string): number {
  let at = 0;
  while (at < left.length && left[at] === right[at]) at++;
  return (left.codePointAt(at) ?? -1) - (right.codePointAt(at) ?? -1);
}

function isSame(
  givenLeft: unknown,
  givenRight: unknown,
  expression: string,
  depth: number,
): boolean {
  const [left, right] = [originalOf(givenLeft), originalOf(givenRight)];
  if (isSameAsGiven(left, right, expression, depth)) return true;
  if (isNode(left) === isNode(right)) return false;
  // `this.owner != principal.id` must not come true because the owner has been loaded.
  const [entity, other] = (isNode(left) ? [left, right] : [right, left]) as [Properties, unknown];
  const id = entity._id ?? entity.id;
  if (id == null || isNode(id) || !isSameAsGiven(id, other, expression, depth)) return false;
  if (ormOf(entity)?.standsForId) return true;
  throw new Ambiguous(expression, 'an object and its id are neither equal nor unequal');
}

function isSameAsGiven(left: unknown, right: unknown, expression: string, depth: number): boolean {
  if (isThenable(left) || isThenable(right))
    throw new Undecidable(expression, 'it holds a promise');
  if (left == null || right == null) return left == null && right == null;
  if ((isNumber(left) && isNumber(right)) || (types.isDate(left) && types.isDate(right))) {
    return compare(left, right, expression) === 0;
  }
  if (typeof left === 'object' && typeof right === 'object') {
    if (depth > MAX_DEPTH) throw new Undecidable(expression, 'the values nest too deeply');
    const same = (a: unknown, b: unknown): boolean => isSame(a, b, expression, depth + 1);
    return isSameObject(left, right, same, expression);
  }
  if (typeof left === typeof right) return left === right;

  const [text, id] = typeof left === 'string' ? [left, idText(right)] : [right, idText(left)];
  if (id !== undefined && typeof text === 'string') return text.toLowerCase() === id;
  if (!printAlike(left, right)) return false;
  const problem = `a ${typeName(left)} and a ${typeName(right)} are neither equal nor unequal`;
  throw new Ambiguous(expression, `${problem} where they print alike`);
}

function isSameObject(
  left: object,
  right: object,
  same: (left: unknown, right: unknown) => boolean,
  expression: string,
): boolean {
  if (left === right) return true;
  if (hasMethod(left, 'equals')) {
    const answer = (left as { equals(other: unknown): unknown }).equals(right);
    if (typeof answer === 'boolean') return answer;
    throw new Undecidable(expression, `equals() gave ${typeName(answer)}`);
  }
  if (Array.isArray(left) && Array.isArray(right)) {
    return left.length === right.length && [...left.keys()].every((i) => same(left[i], right[i]));
  }
  if (isSet(left) && isSet(right)) {
    return (
      left.size === right.size &&
      [...left].every((item) => right.has(item) || [...right].some((it) => same(item, it)))
    );
  }
  const [a, b] = [asMap(left), asMap(right)];
  if (!a || !b || a.size !== b.size) return false;
  return [...a].every(([key, value]) => b.has(key) && same(value, b.get(key)));
}

/** A Map, or a plain object seen as one. */
export function asMap(value: unknown): ReadonlyMap<unknown, unknown> | undefined {
  if (isMap(value)) return value;
  return isPlainObject(value) ? new Map(Object.entries(value)) : undefined;
}

/** An array, or a Set seen as one. */
export function asList(value: unknown): readonly unknown[] | undefined {
  if (Array.isArray(value)) return value as unknown[];
  return isSet(value) ? [...value] : undefined;
}
