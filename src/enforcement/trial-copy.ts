// Copies on which a change is tried, so that a rule sees a value as it would be.

import { types } from 'node:util';
import { UNKNOWN_VALUE } from '../orm/orm';
import { contentOf, fieldsOf, ormOf } from '../orm/supported';
import { originalOf, recordOf } from '../support/proxy-registry';
import {
  isMap,
  isObject,
  isPlainObject,
  isSet,
  type Key,
  partOf,
  setOwn,
} from '../support/reflection';
import { isNode } from '../support/values';

/** In place of an item's next value, it says that the item leaves its list. */
export const REMOVED = Symbol('removed');

/** With `change`, one part of the copy is replaced. */
export function shallowCopy(
  holder: object,
  change?: { part: object; key?: Key; next: unknown },
): object {
  const current = (item: unknown): unknown =>
    change && originalOf(item) === change.part ? change.next : item;
  const value = contentOf(holder);
  if (Array.isArray(value)) return Array.from(value, current).filter((it) => it !== REMOVED);
  if (isSet(value)) return new Set(Array.from(value, current));
  if (isMap(value)) return new Map(Array.from(value, ([key, item]) => [key, current(item)]));
  if (types.isDate(value)) return new Date(value);
  const fields = isObject(value) ? Object.entries(fieldsOf(value)) : [];
  const copy = Object.fromEntries(fields.map(([key, item]) => [key, current(item)]));
  return change?.key === undefined ? copy : { ...copy, [change.key]: change.next };
}

/** What a value would be after `set('a.b', value)`, where `path` is the part below it. */
export function withValueAt(
  current: unknown,
  [key, ...rest]: readonly string[],
  value: unknown,
): unknown {
  if (key === undefined) return value;
  if (current === UNKNOWN_VALUE) return current;
  const copy = isNode(current) ? shallowCopy(originalOf(current)) : {};
  // `homes.$[].street` leaves it to the database which items change.
  if (Array.isArray(copy) && !(Number(key) <= copy.length)) return UNKNOWN_VALUE;
  const next = withValueAt(partOf(copy, key), rest, value);
  if (next === UNKNOWN_VALUE) return next;
  if (isMap(copy)) copy.set(key, next);
  else setOwn(copy, key, next);
  return copy;
}

/** A deep copy of lists, plain objects and dates. Anything else is shared, and so is what a copy would strip of its rules. */
export function copyOfData(
  value: unknown,
  hasRules: (object: object) => boolean,
  copies = new Map<unknown, object>(),
): unknown {
  if (types.isDate(value)) return new Date(value);
  const isData = isPlainObject(value) || (Array.isArray(value) && !ormOf(value));
  if (!isData || recordOf(value) || hasRules(value)) return value;
  if (copies.has(value)) return copies.get(value);
  const copy = Array.isArray(value) ? [] : {};
  copies.set(value, copy);
  for (const [key, item] of Object.entries(value))
    setOwn(copy, key, copyOfData(item, hasRules, copies));
  return copy;
}
