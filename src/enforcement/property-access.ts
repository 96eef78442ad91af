import {
  type Callable,
  type Descriptor,
  findDescriptor,
  type Key,
  type Properties,
} from '../support/reflection';
import type { Enforcer } from './enforcer';
import { unwovenFor } from './original-functions';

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
