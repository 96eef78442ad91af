import { type Callable, isMethod, type Properties, prototypeOf } from '../support/reflection';

const standIns = new WeakSet<object>();

/** The same object in all but its `toJSON`, so that `this[key] instanceof Money` holds in a replacer. */
export function withToJson(object: object, toJSON: Callable): object {
  if (standIns.has(object)) return object;
  // On an empty target, since a frozen one would forbid another `toJSON`.
  const standIn = new Proxy(Array.isArray(object) ? [] : {}, {
    get(_, key): unknown {
      const value = key === 'toJSON' ? toJSON : (object as Properties)[key];
      return key !== 'toJSON' && isMethod(value) ? value.bind(object) : value;
    },
    set: (_, key, value) => Reflect.set(object, key, value),
    deleteProperty: (_, key) => Reflect.deleteProperty(object, key),
    has: (_, key) => key in object,
    ownKeys: () => Reflect.ownKeys(object),
    getPrototypeOf: () => prototypeOf(object),
    getOwnPropertyDescriptor(empty, key) {
      const own = Reflect.getOwnPropertyDescriptor(object, key);
      return (
        own &&
        (Object.hasOwn(empty, key) ? { ...own, writable: true } : { ...own, configurable: true })
      );
    },
  });
  standIns.add(standIn);
  return standIn;
}
