import { types } from 'node:util';
import { ormOf } from '../../orm/supported';
import { getterNames, propertyNameOf } from '../../support/getter-names';
import { didYouMean } from '../../support/nearest';
import {
  type Callable,
  chainOf,
  findDescriptor,
  isMap,
  isMethod,
  isNative,
  isObject,
  isPlainObject,
  isSet,
  type Properties,
  typeName,
} from '../../support/reflection';
import { isForbiddenName } from '../syntax/rule-text';
import { callValueMethod, itemAt, NO_SUCH_METHOD } from './built-in-methods';
import { asList, keyIn } from './comparison';
import { Undecidable } from './undecidable';

// How a rule reads properties and calls methods. What every object inherits is not there for a
// rule, so a polluted `Object.prototype` grants nothing.

/** One place in a rule where something is read. */
export interface Place {
  readonly expression: string;
  /** Whether the rule asks on purpose if the property is there. */
  readonly mayBeAbsent: boolean;
  readonly onAbsent?: (object: object, name: string) => void;
}

const ABSENT = Symbol('absent');

export function readProperty(object: unknown, name: string, place: Place): unknown {
  if (object === null) throw new Undecidable(place.expression, `it reads "${name}" of null`);
  const value = findProperty(object, name, place.expression);
  if (isMethod(value)) throw new Undecidable(place.expression, `it is a method; write ${name}()`);
  if (value !== ABSENT) return selected(value, object, name, place.expression);
  if (isRecord(object)) {
    place.onAbsent?.(object, name);
    if (place.mayBeAbsent) return null;
  }
  throw new Undecidable(place.expression, `${typeName(object)} has no property "${name}"`);
}

export function readIndex(object: unknown, key: unknown, place: Place): unknown {
  const { expression } = place;
  if (isMap(object)) return object.get(keyIn(object, key, expression));
  const sequence = typeof object === 'string' ? object : asList(object);
  if (sequence !== undefined) return itemAt(sequence, expression, key);

  if (!isRecord(object)) throw new Undecidable(expression, `cannot index ${typeName(object)}`);
  if ((typeof key !== 'string' && typeof key !== 'number') || isForbiddenName(String(key))) {
    throw new Undecidable(expression, `this ${typeName(key)} cannot be a key`);
  }
  // The key may come from a request, so it never chooses a method to call.
  const name = String(key);
  if (findDescriptor(object, name))
    return selected((object as Properties)[name], object, name, expression);
  place.onAbsent?.(object, name);
  return null;
}

export function callMethod(
  object: unknown,
  name: string,
  args: unknown[],
  expression: string,
): unknown {
  if (object === null) throw new Undecidable(expression, `it calls ${name}() on null`);
  const own = isRecord(object) && applicationMethod(object, name);
  if (own) return own.apply(object, args);

  const result = callValueMethod(object, name, args, expression);
  if (result !== NO_SUCH_METHOD) return result;

  const property = args.length === 0 ? propertyBehind(object, name) : ABSENT;
  if (property !== ABSENT) return selected(property, object, propertyNameOf(name)!, expression);
  throw new Undecidable(expression, `${typeName(object)} has no method ${name}()`);
}

/** After `select('title')`, `this.isPrivate != true` must not hold for a private post. */
function selected(value: unknown, object: unknown, name: string, expression: string): unknown {
  if (value !== undefined || !isObject(object) || !ormOf(object)?.isUnselected?.(object, name))
    return value;
  throw new Undecidable(expression, `the query did not select "${name}"`);
}

/** `x.name` also finds `x.getName()` and `x.isName()`. */
function findProperty(object: unknown, name: string, expression: string): unknown {
  const value = isObject(object) ? memberOf(object, name) : ABSENT;
  // A subclass of Array or Map may have properties of its own, but `list.size` is no method.
  if (!isRecord(object))
    return value === ABSENT || value === undefined || typeof value === 'function'
      ? valueProperty(object, name, expression)
      : value;
  if (value !== ABSENT) return value;
  const getter = getterNames(name)
    .map((method) => applicationMethod(object, method))
    .find((method) => method?.length === 0);
  return getter ? getter.call(object) : ABSENT;
}

/** Whether a bean or a type offers this name, under any of its spellings. It calls nothing. */
export function offers(object: object, name: string): boolean {
  return [name, ...getterNames(name), propertyNameOf(name)].some(
    (spelling) => spelling !== undefined && spelling in object,
  );
}

/** Ends a message with the nearest name that the object does have. */
export function suggestMember(object: object, name: string): string {
  const names = chainOf(object).flatMap((link) => Object.getOwnPropertyNames(link));
  return didYouMean(name, names);
}

/** An object with properties of the application's choosing, as opposed to a built-in value. */
function isRecord(value: unknown): value is object {
  if (!isObject(value) || Array.isArray(value)) return false;
  return isPlainObject(value) || !(isMap(value) || isSet(value) || types.isDate(value));
}

function memberOf(object: object, name: string): unknown {
  const isInherited = name in (typeof object === 'function' ? Function : Object).prototype;
  if (isInherited && !findDescriptor(object, name)) return ABSENT;
  const value = (object as Properties)[name];
  return value !== undefined || name in object ? value : ABSENT;
}

/** Built-in methods are left out, because many of them change their object. */
function applicationMethod(object: object, name: string): Callable | undefined {
  const method = findDescriptor(object, name) && (object as Properties)[name];
  const isBuiltIn = typeof method !== 'function' || isNative(method) || ArrayBuffer.isView(object);
  return isBuiltIn ? undefined : (method as Callable);
}

function valueProperty(value: unknown, name: string, expression: string): unknown {
  if (name === 'length' && typeof value === 'string') return value.length;
  for (const method of name === 'size' ? [name] : getterNames(name)) {
    const result = callValueMethod(value, method, [], expression);
    if (result !== NO_SUCH_METHOD) return result;
  }
  return ABSENT;
}

/** `x.getName()` also finds `x.name`. */
function propertyBehind(object: unknown, method: string): unknown {
  const name = propertyNameOf(method);
  if (name === undefined || isForbiddenName(name) || !isRecord(object)) return ABSENT;
  return memberOf(object, name);
}
