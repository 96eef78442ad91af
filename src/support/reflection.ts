import { obtain } from './obtain';

// Nothing here uses `instanceof`: under Jest, Node's own objects come from another realm.

export type Key = string | symbol;
export type Properties = Record<PropertyKey, unknown>;
export type Callable = (this: unknown, ...args: unknown[]) => unknown;

/** Any class, abstract ones and those with a private constructor included. */
export interface Class<T = unknown> {
  readonly prototype: T;
  readonly name: string;
}

export function isObject(value: unknown): value is object {
  return (typeof value === 'object' && value !== null) || typeof value === 'function';
}

export function prototypeOf(value: object): object | null {
  return Object.getPrototypeOf(value) as object | null;
}

/** Whether this is `Object.prototype` or `Function.prototype`, of any realm. */
function isBasePrototype(candidate: object): boolean {
  if (typeof candidate === 'function') return typeof prototypeOf(candidate) !== 'function';
  return prototypeOf(candidate) === null && Object.hasOwn(candidate, 'isPrototypeOf');
}

export function isPlainObject(value: unknown): value is Properties {
  if (typeof value !== 'object' || value === null) return false;
  const prototype = prototypeOf(value);
  return prototype === null || prototype === Object.prototype || isBasePrototype(prototype);
}

/** The object and its prototypes, nearest first, without those that every object has. */
export function chainOf(start: object | null): object[] {
  const chain: object[] = [];
  for (let link = start; link && !isBasePrototype(link); link = prototypeOf(link)) chain.push(link);
  return chain;
}

/** A property's descriptor, own or inherited. Looking runs no getter. */
export function findDescriptor(start: object | null, key: Key): Descriptor | undefined {
  for (let link = start; link; link = prototypeOf(link)) {
    const descriptor = Object.getOwnPropertyDescriptor(link, key);
    if (descriptor) return isBasePrototype(link) ? undefined : descriptor;
  }
  return undefined;
}

/** The same for an object that may be a Proxy. Prisma's describes `query.owner` as undefined, and gives a method. */
export function findLiveDescriptor(object: object, key: Key): Descriptor | undefined {
  // `await` asks each proxy for `then`, and `in` is far quicker than a walk up the prototypes.
  const descriptor: Descriptor | undefined =
    Reflect.getOwnPropertyDescriptor(object, key) ??
    (key in object ? findDescriptor(prototypeOf(object), key) : undefined);
  const isBlank = descriptor && 'value' in descriptor && descriptor.value === undefined;
  return isBlank ? { ...descriptor, value: (object as Properties)[key] } : descriptor;
}

export interface Descriptor {
  value?: unknown;
  get?: Callable;
  set?: Callable;
  writable?: boolean;
  enumerable?: boolean;
  configurable?: boolean;
}

export function hasMethod(value: object, key: Key): boolean {
  return typeof (value as Properties)[key] === 'function';
}

export function sourceOf(fn: object): string {
  return Function.prototype.toString.call(fn);
}

const classes = new WeakMap<object, boolean>();

/** True for `class`, and for an older constructor function whose prototype has members. */
export function isClass(value: unknown): value is Class {
  if (typeof value !== 'function') return false;
  const prototype: unknown = value.prototype;
  if (!isObject(prototype) || !Object.hasOwn(prototype, 'constructor')) return false;
  return obtain(
    classes,
    value,
    () =>
      /^class\b/.test(sourceOf(value)) ||
      Reflect.ownKeys(prototype).length > 1 ||
      chainOf(prototype).length > 1,
  );
}

/** A function that is there to be called, as opposed to a class. */
export function isMethod(value: unknown): value is Callable {
  return typeof value === 'function' && !isClass(value);
}

const natives = new WeakMap<object, boolean>();

/** Whether the engine supplies this function. Bound functions and proxies only look that way. */
export function isNative(fn: object): boolean {
  return obtain(natives, fn, () => /^function [^(]+\(\) \{ \[native code\] \}$/.test(sourceOf(fn)));
}

/** `'AsyncFunction'`, `'Map'`, `'Date'` and so on. Unlike `util.types`, it sees through a Proxy. */
export function tagOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice(8, -1);
}

export function isMap(value: unknown): value is Map<unknown, unknown> {
  return value instanceof Map || tagOf(value) === 'Map';
}

export function isSet(value: unknown): value is Set<unknown> {
  return value instanceof Set || tagOf(value) === 'Set';
}

/** Assigns as data even to `__proto__`, which `=` would take for the prototype. */
export function setOwn(target: object, key: Key, value: unknown): void {
  if (key !== '__proto__') (target as Properties)[key] = value;
  else defineOwn(target, key, value);
}

function defineOwn(target: object, key: Key, value: unknown): void {
  Object.defineProperty(target, key, {
    value,
    writable: true,
    enumerable: true,
    configurable: true,
  });
}

/** Names a value's type without showing the value. */
export function typeName(value: unknown): string {
  if (value == null) return 'null';
  if (typeof value !== 'object') return Number.isNaN(value) ? 'NaN' : typeof value;
  if (Array.isArray(value)) return 'list';
  const type = (prototypeOf(value) as Properties | null)?.constructor;
  return isPlainObject(value) || typeof type !== 'function' ? 'object' : type.name || 'object';
}

export function isCollection(value: unknown): value is Iterable<unknown> {
  return Array.isArray(value) || isMap(value) || isSet(value);
}

/** One step of a dotted path. */
export function partOf(holder: unknown, name: string): unknown {
  return isMap(holder) ? holder.get(name) : (holder as Properties | null | undefined)?.[name];
}
