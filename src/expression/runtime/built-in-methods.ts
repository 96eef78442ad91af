import { types } from 'node:util';
import { isMap, isPlainObject, type Properties, typeName } from '../../support/reflection';
import { asList, asMap, compare, includes, isEqual, isNumeric, keyIn } from './comparison';
import { requireList } from './operators';
import { asString } from './type-checks';
import { Undecidable } from './undecidable';

// The methods that a rule may call on built-in values, under their Java and JavaScript names.
// None of them changes anything, and none coerces its arguments.

type Method<T> = (self: T, expression: string, ...args: unknown[]) => unknown;
type Methods<T> = Readonly<Record<string, Method<T>>>;
type Dictionary = ReadonlyMap<unknown, unknown> | Properties;

const withText =
  (method: (self: string, text: string) => unknown): Method<string> =>
  (self, expression, text) =>
    method(self, asString(text, expression));

const contains = withText((self, text) => self.includes(text));

const STRING: Methods<string> = {
  length: (self) => self.length,
  isEmpty: (self) => self === '',
  isBlank: (self) => self.trim() === '',
  trim: (self) => self.trim(),
  strip: (self) => self.trim(),
  toUpperCase: (self) => self.toUpperCase(),
  toLowerCase: (self) => self.toLowerCase(),
  toString: (self: string) => self,
  // An authority is an object in Spring: `authentication.authorities.![authority]`.
  getAuthority: (self) => self,
  contains,
  includes: contains,
  startsWith: withText((self, text) => self.startsWith(text)),
  endsWith: withText((self, text) => self.endsWith(text)),
  indexOf: withText((self, text) => self.indexOf(text)),
  lastIndexOf: withText((self, text) => self.lastIndexOf(text)),
  concat: withText((self, text) => self + text),
  split: withText((self, text) => self.split(text)),
  equalsIgnoreCase: (self, expression, other) =>
    other !== null && self.toLowerCase() === asString(other, expression).toLowerCase(),
  replace: (self, expression, text, by) =>
    self.split(asString(text, expression)).join(asString(by, expression)),
  charAt: itemAt,
  substring: (self, expression, ...range) => self.slice(...rangeIn(self, range, expression)),
  slice: (self, expression, ...range) => self.slice(...wholeNumbers(range, expression)),
};

const hasItem: Method<readonly unknown[]> = (self, expression, item) =>
  includes(self, item, expression);

const LIST: Methods<readonly unknown[]> = {
  size: (self) => self.length,
  isEmpty: (self) => self.length === 0,
  contains: hasItem,
  includes: hasItem,
  has: hasItem,
  containsAll: (self, expression, items) =>
    requireList(items, expression).every((item) => includes(self, item, expression)),
  indexOf: (self, expression, wanted) => self.findIndex((it) => isEqual(it, wanted, expression)),
  get: itemAt,
  at: (self, expression, index) =>
    itemAt(self, expression, typeof index === 'number' && index < 0 ? self.length + index : index),
};

const hasKey: Method<Dictionary> = (self, expression, key) =>
  isMap(self)
    ? self.has(keyIn(self, key, expression))
    : Object.hasOwn(self, asString(key, expression));
const valueAt: Method<Dictionary> = (self, expression, key) => {
  if (isMap(self)) return self.get(keyIn(self, key, expression));
  return hasKey(self, expression, key) ? (self as Properties)[key as string] : null;
};

const MAP: Methods<Dictionary> = {
  size: (self) => asMap(self)!.size,
  isEmpty: (self) => asMap(self)!.size === 0,
  containsKey: hasKey,
  has: hasKey,
  containsValue: (self, expression, value) => includes(asMap(self)!.values(), value, expression),
  get: valueAt,
  getOrDefault: (self, expression, key, fallback) => valueAt(self, expression, key) ?? fallback,
  keySet: (self) => [...asMap(self)!.keys()],
  keys: (self) => [...asMap(self)!.keys()],
  values: (self) => [...asMap(self)!.values()],
};

const isBefore: Method<Date> = (self, expression, other) => compare(self, other, expression) < 0;
const isAfter: Method<Date> = (self, expression, other) => compare(self, other, expression) > 0;

const DATE: Methods<Date> = {
  before: isBefore,
  isBefore,
  after: isAfter,
  isAfter,
  getTime: (self) => self.getTime(),
  getFullYear: (self) => self.getFullYear(),
  getMonth: (self) => self.getMonth(),
  getDate: (self) => self.getDate(),
  getDay: (self) => self.getDay(),
  getHours: (self) => self.getHours(),
  toISOString: (self) => self.toJSON(),
};

const SCALAR: Methods<number | bigint | boolean> = {
  toString: (self: number | bigint | boolean) => String(self),
};

const ANY: Methods<unknown> = {
  equals: (self, expression, other) => isEqual(self, other, expression),
  compareTo: (self, expression, other) => compare(self, other, expression),
};

// A method's `length` tells how many arguments it takes, except for these.
const OPTIONAL_SECOND = new Set(['substring', 'slice']);

export const VALUE_METHOD_NAMES: ReadonlySet<string> = new Set(
  [STRING, LIST, MAP, DATE, ANY].flatMap(Object.keys),
);

/** What {@link callValueMethod} gives for a method that the value does not have. */
export const NO_SUCH_METHOD = Symbol('no such method');

export function callValueMethod(
  value: unknown,
  name: string,
  args: readonly unknown[],
  expression: string,
): unknown {
  const [methods, self] = methodsOf(value);
  const table = [methods, ANY].find((candidate) => Object.hasOwn(candidate, name));
  const method = table?.[name] as Method<unknown> | undefined;
  if (!method) return NO_SUCH_METHOD;

  const fits = OPTIONAL_SECOND.has(name)
    ? args.length === 1 || args.length === 2
    : args.length === Math.max(0, method.length - 2);
  if (!fits) throw new Undecidable(expression, `${name}() does not take ${args.length} arguments`);
  return method(table === ANY ? value : self, expression, ...args);
}

function methodsOf(value: unknown): [Methods<never>, unknown] {
  if (typeof value === 'string') return [STRING, value];
  if (isNumeric(value) || typeof value === 'boolean') return [SCALAR, value];
  if (types.isDate(value)) return [DATE, value];
  if (isMap(value) || isPlainObject(value)) return [MAP, value];
  const list = asList(value);
  return list ? [LIST, list] : [ANY, value];
}

export function itemAt(self: ArrayLike<unknown>, expression: string, index: unknown): unknown {
  const [at = -1] = wholeNumbers([index], expression);
  if (at < 0 || at >= self.length) throw new Undecidable(expression, 'the index is out of range');
  return self[at];
}

function rangeIn(text: string, range: unknown[], expression: string): [number, number] {
  const [from = 0, to = text.length] = wholeNumbers(range, expression);
  if (from >= 0 && from <= to && to <= text.length) return [from, to];
  throw new Undecidable(expression, 'the index is out of range');
}

function wholeNumbers(values: unknown[], expression: string): number[] {
  return values.map((value) => {
    if (Number.isInteger(value)) return value as number;
    throw new Undecidable(expression, `expected a whole number, but got ${typeName(value)}`);
  });
}
