import { registerProxy } from '../support/proxy-registry';
import {
  type Descriptor,
  isMethod,
  type Key,
  type Properties,
  prototypeOf,
} from '../support/reflection';
import { standInFor } from './stand-in';

/** What the language can ask of a proxy. A view answers for a live proxy, and a mask for itself. */
export interface Surface {
  readonly proxy: object;
  original(): object;
  read(key: Key): unknown;
  write(key: Key, change: Change): boolean;
  has(key: Key): boolean;
  ownKeys(): Key[];
  /** The property's real descriptor, unless the key is hidden from `Object.keys` and spread. */
  describe(key: Key): Descriptor | undefined;
  /** The descriptor of a string, a number or the like that no rule is about, which is most fields. */
  describeOpen?(key: Key): Descriptor | undefined;
  /** Whether reading the key takes a decision. */
  isGuarded(key: Key): boolean;
  /** A method that has been read before. */
  knownMethod?(key: Key): Method | undefined;
  apply?(self: unknown, args: unknown[]): unknown;
  construct?(args: unknown[], newTarget: object): object;
}

/** An assignment, a `defineProperty` or a `delete`. */
export type Change = { readonly value: unknown } | { readonly descriptor: Descriptor } | 'delete';

export function valueIn(change: Change): unknown {
  if (change === 'delete') return undefined;
  return 'value' in change ? change.value : change.descriptor.value;
}

export interface Method {
  readonly key: Key;
  readonly fn: unknown;
  readonly wrapper: unknown;
}

export function createProxy(surface: Surface, target: object): object {
  const proxy = new Proxy(standInFor(target), new Traps(surface, target));
  registerProxy(proxy, surface);
  return proxy;
}

/** A proxy's handler. Its state is #private, since `util.inspect` can print a handler. */
class Traps implements ProxyHandler<object> {
  // The engine looks a trap up on every access, and finds an own property soonest.
  readonly get = Traps.#get;
  readonly #surface: Surface;
  readonly #target: Properties;

  constructor(surface: Surface, target: object) {
    this.#surface = surface;
    this.#target = target as Properties;
  }

  static #get(this: Traps, _standIn: object, key: Key): unknown {
    const method = this.#surface.knownMethod?.(key);
    return method !== undefined && this.#target[key] === method.fn
      ? method.wrapper
      : this.#surface.read(key);
  }

  set(_standIn: object, key: Key, value: unknown, receiver: object): boolean {
    // Another object merely inherits from the proxy.
    if (receiver !== this.#surface.proxy) return Reflect.set({}, key, value, receiver);
    return this.#surface.write(key, { value });
  }

  defineProperty(_standIn: object, key: Key, descriptor: Descriptor): boolean {
    // The language would hold a fixed property against the stand-in.
    return descriptor.configurable !== false && this.#surface.write(key, { descriptor });
  }

  deleteProperty(_standIn: object, key: Key): boolean {
    return this.#surface.write(key, 'delete');
  }

  has(_standIn: object, key: Key): boolean {
    return this.#surface.has(key);
  }

  ownKeys(): Key[] {
    return this.#surface.ownKeys();
  }

  getOwnPropertyDescriptor(standIn: object, key: Key): Descriptor | undefined {
    const surface = this.#surface;
    const open = surface.describeOpen?.(key);
    if (open) return open;
    const own = surface.describe(key);
    if (key === 'length' && Array.isArray(standIn)) return { value: own?.value, writable: true };
    if (!own) return undefined;

    const { enumerable, writable } = own;
    if ('value' in own && (isMethod(own.value) || !surface.isGuarded(key))) {
      return { value: surface.read(key), writable, enumerable, configurable: true };
    }
    // Accessors, so that a descriptor that is kept holds no secret.
    return {
      enumerable,
      configurable: true,
      get: () => surface.read(key),
      set: (value) => surface.write(key, { value }),
    };
  }

  getPrototypeOf(): object | null {
    return prototypeOf(this.#target);
  }

  /** The rules hang on the prototype. */
  setPrototypeOf(): boolean {
    return false;
  }

  preventExtensions(): boolean {
    throw new TypeError('A security proxy cannot be frozen or sealed. Freeze the object before.');
  }

  apply(_standIn: object, self: unknown, args: unknown[]): unknown {
    return this.#surface.apply!(self, args);
  }

  construct(_standIn: object, args: unknown[], newTarget: object): object {
    return this.#surface.construct!(args, newTarget);
  }
}
