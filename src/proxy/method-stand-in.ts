import { disguise } from '../support/disguise';
import type { Callable, Key, Properties } from '../support/reflection';

const methods = new WeakMap<object, Callable>();

/** Makes a wrapper pass for the method: by name, by length, and by members such as a spy's `mock`. */
export function standInForMethod(
  wrapper: Callable,
  fn: Callable,
  members: () => Properties,
): Callable {
  disguise(wrapper, fn);
  const isMember = (key: Key): boolean =>
    Object.hasOwn(fn, key) && !/^(?:name|length|prototype|arguments|caller)$/.test(String(key));
  const standIn = Reflect.ownKeys(fn).some(isMember)
    ? new Proxy(wrapper, {
        get: (_, key): unknown => (isMember(key) ? members()[key] : Reflect.get(wrapper, key)),
        has: (_, key) => key in fn,
      })
    : wrapper;
  methods.set(standIn, fn);
  return standIn;
}

/** `mockRestore()` puts back what it read from the proxy, and the object should get its own method. */
export function methodBehind(value: unknown): unknown {
  return methods.get(value as object) ?? value;
}
