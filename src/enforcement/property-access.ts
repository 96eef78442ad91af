import { fieldsOf, loadsLazily, ormOf } from '../orm/supported';
import {
  type Callable,
  chainOf,
  type Descriptor,
  findDescriptor,
  isPlainObject,
  type Key,
  type Properties,
  prototypeOf,
  setOwn,
} from '../support/reflection';
import type { Enforcer } from './enforcer';
import { peek, unwovenFor } from './original-functions';

/**
 * Reads a property once its rules have granted. A woven getter would check them a second time.
 */
export function readerOf(
  enforcer: Enforcer,
  key: Key,
  descriptor: Descriptor | undefined,
): Callable {
  const getter = descriptor?.get && unwovenFor(enforcer, descriptor.get);
  if (getter && getter !== descriptor.get) return getter;
  return function (this: unknown) {
    return (this as Properties)[key];
  };
}

/** The same for a write. Gives whether the write was possible. */
export function writeTo(enforcer: Enforcer, target: object, key: Key, value: unknown): boolean {
  const setter = findDescriptor(target, key)?.set;
  if (!setter) return Reflect.set(target, key, value);
  unwovenFor(enforcer, setter).call(target, value);
  return true;
}

/** The values that an object was given. An instance may have taken some in through its setters. */
export function dataOf(object: object): Properties {
  if (isPlainObject(object) || ormOf(object)) return fieldsOf(object);
  const data: Properties = { ...object };
  for (const key of chainOf(prototypeOf(object)).flatMap((it) => Object.getOwnPropertyNames(it))) {
    const { get, set } = findDescriptor(object, key)!;
    if (!get || !set || loadsLazily(key, get)) continue;
    delete data[`_${key}`];
    const value = peek(object, get);
    if (value !== undefined) setOwn(data, key, value);
  }
  return data;
}
