import { types } from 'node:util';
import { NO_ARGS } from '../enforcement/call';
import type { ClassGuard } from '../enforcement/class-guard';
import type { MemberGuard } from '../enforcement/member-guard';
import { unwovenFor } from '../enforcement/original-functions';
import { readerOf, writeTo } from '../enforcement/property-access';
import { rules } from '../rules/registry';
import { abandon } from '../support/awaitable';
import { mayBeProxy, recordOf, registerProxy } from '../support/proxy-registry';
import {
  applyQuickly,
  type Callable,
  type Class,
  type Descriptor,
  disguise,
  findDescriptor,
  isMethod,
  isObject,
  isPlainObject,
  type Key,
  type Properties,
  prototypeOf,
  setOwn,
  typeName,
} from '../support/reflection';
import { isPlainPromise } from '../support/values';
import { Callbacks } from './callbacks';
import { Origin, type Trail } from './origin';
import type { ProxyMaker } from './proxy-maker';
import { HIDDEN, namedObject, standInFor } from './stand-in';
import { asArgument, asStored } from './unwrapping';

export function viewOf(value: unknown): View | undefined {
  const record = recordOf(value);
  return record instanceof View ? record : undefined;
}

/**
 * One object as its proxy shows it. Members run on the real object, and their results are wrapped.
 */
export class View {
  readonly origin: Origin;
  readonly #target: object;
  readonly proxy: object;
  readonly proxies: ProxyMaker;
  readonly as: Class | undefined;
  #guard: ClassGuard | undefined;
  #revision = rules.revision;
  #methods: Map<Key, Method> | undefined;
  #callbacks: Callbacks | undefined;

  constructor(target: object, proxies: ProxyMaker, as?: Class, trail?: Trail) {
    this.#target = target;
    this.proxies = proxies;
    this.as = as;
    this.origin = new Origin(trail);
    this.#guard = this.#findGuard();
    this.proxy = new Proxy(standInFor(target), new Traps(this, target));
    registerProxy(this.proxy, this);
  }

  original(): object {
    return this.#target;
  }

  /** Only the view of a function has these two. */
  apply?(self: unknown, args: unknown[]): unknown;
  construct?(args: unknown[], newTarget: object): object;

  // Reading and writing

  read(key: Key): unknown {
    const target = this.#target as Properties;
    const descriptor = findDescriptor(target, key);
    if (key === 'toJSON' && (!descriptor || isMethod(descriptor.value))) {
      // `JSON.stringify` passes a key. Any other caller keeps the result, and gets a full copy.
      return (name?: unknown) =>
        typeof name === 'string'
          ? this.proxies.serializable(this.proxy, name)
          : this.proxies.redact(this.proxy, {});
    }
    if (key === 'constructor' && !Object.hasOwn(target, key)) return target[key];
    if (isMethod(descriptor?.value)) return this.method(key, target[key] as Callable);

    const guard = this.guard();
    if (!descriptor) {
      // What every object inherits works on the proxy, through the traps.
      if (key in (typeof target === 'function' ? Function : Object).prototype) return target[key];
      // A target that is a Proxy itself may have members without descriptors.
      const value = target[key];
      if (isMethod(value)) return this.method(key, value);
      if (value === undefined && !guard?.lookup.hasOwnRule(key)) return undefined;
    }
    const member = guard?.read(key);
    const value = member
      ? member.invoke(target, NO_ARGS, readerOf(this.proxies.enforcer, key, descriptor))
      : target[key];
    if (!isObject(value)) return value;
    const wrapped = this.handOut(value, this.itemsAs());
    // The rejection of a stored promise is its owner's business; looking at it must not crash.
    if (!descriptor?.get) abandon(types.isPromise(wrapped) && wrapped);
    return wrapped;
  }

  assign(key: Key, value: unknown): boolean {
    const { enforcer } = this.proxies;
    return this.write(key, value, (stored) => writeTo(enforcer, this.#target, key, stored));
  }

  write(key: Key, value: unknown, apply: (value: unknown) => boolean): boolean {
    // Mass assignment of `__proto__` would take the object out of its class, and so of its rules.
    if (key === '__proto__') return false;
    // Replacing or removing a method, as a mock does, is no data from a request, and lifts no rule.
    const isMock =
      isMethod(findDescriptor(this.#target, key)?.value) &&
      (value === undefined || isMethod(value));
    const member = isMock ? undefined : this.guard()?.write(key);
    const stored = asStored(this, value);
    if (!member) return apply(stored);
    let isDone = true;
    member.invoke(this.#target, [stored], (it) => (isDone = apply(it)));
    return isDone;
  }

  isGuarded(key: Key): boolean {
    return this.guard()?.read(key) !== undefined;
  }

  /**
   * A copy has no rules, so it gets no key that JSON would hide, and no mask that could be saved.
   */
  isVisible(key: Key): boolean {
    const guard = this.guard();
    if (!guard || (key === 'length' && Array.isArray(this.#target))) return true;
    if (isMethod(findDescriptor(this.#target, key)?.value)) return true;
    return !guard.isIgnored(key) && (guard.read(key)?.revealsWhole(this.#target) ?? true);
  }

  snapshot(): object {
    const copy = namedObject(isPlainObject(this.#target) ? this.as?.name : typeName(this.#target));
    for (const key of this.printedKeys()) {
      const isShown = this.isVisible(key);
      setOwn(copy, key, isShown ? this.read(key) : HIDDEN);
    }
    return copy;
  }

  protected printedKeys(): string[] {
    return Object.keys(this.#target);
  }

  guard(): ClassGuard | undefined {
    if (this.#revision !== rules.revision) {
      this.#guard = this.#findGuard();
      this.#revision = rules.revision;
    }
    return this.#guard;
  }

  #findGuard(): ClassGuard | undefined {
    const as = this.isContainer() ? undefined : this.as;
    return this.proxies.enforcer.enforceOn(this.#target, as);
  }

  /** Whether the shape belongs to the object's items, and not to the object. */
  isContainer(): boolean {
    return false;
  }

  protected itemsAs(): Class | undefined {
    const isLent = this.as && (this.isContainer() || this.guard()?.isEnvelope(this.#target));
    return isLent ? this.as : undefined;
  }

  // Calling

  knownMethod(key: Key): Method | undefined {
    return this.#methods?.get(key);
  }

  /** One wrapper for each method, which stays guarded when it is taken off the object. */
  protected method(key: Key, fn: Callable): unknown {
    const known = this.#methods?.get(key);
    if (known?.fn === fn) return known.wrapper;
    const wrapper = this.wrapMethod(key, fn);
    (this.#methods ??= new Map()).set(key, { key, fn, wrapper });
    return wrapper;
  }

  protected wrapMethod(key: Key, fn: Callable): unknown {
    const body = unwovenFor(this.proxies.enforcer, fn);
    const target = this.#target;
    const isOrdinary = this.constructor === View && typeof key === 'string';
    let revision = rules.revision;
    let member = this.guard()?.call(key, fn);
    const generally = (args: unknown[]): unknown => {
      if (revision !== rules.revision) {
        member = this.guard()?.call(key, fn);
        revision = rules.revision;
      }
      return this.call(key, member, body, args);
    };
    // A service's guarded method is the hottest path there is, so it is spared the hooks.
    const wrapper = (...args: unknown[]): unknown => {
      if (!isOrdinary || !member || revision !== rules.revision) return generally(args);
      if (args.length > 1 || needsTakingIn(args[0])) this.takeIn(args);
      const result = member.invoke(target, args, body);
      return typeof result === 'object' || typeof result === 'function'
        ? this.handOutResult(result)
        : result;
    };
    if (Object.keys(fn).length === 0) return disguise(wrapper, fn);
    // A function with members of its own, such as an HTTP client or a mock.
    const members = this.handOut(fn) as Properties;
    return new Proxy(disguise(wrapper, fn), {
      get: (_, name) =>
        (Object.hasOwn(fn, name) ? members[name] : Reflect.get(wrapper, name)) as unknown,
    });
  }

  protected call(
    key: Key,
    member: MemberGuard | undefined,
    body: Callable,
    args: unknown[],
  ): unknown {
    const result = this.run(member, body, args);
    if (!isObject(result)) return result;
    if (key === Symbol.iterator || key === Symbol.asyncIterator) {
      return this.proxies.wrapIterator(result, this.as, this.origin.onward());
    }
    return this.handOutResult(result, this.itemsAs());
  }

  protected run(member: MemberGuard | undefined, body: Callable, args: unknown[]): unknown {
    this.takeIn(args);
    return member
      ? member.invoke(this.#target, args, body)
      : applyQuickly(body, this.#target, args);
  }

  // Crossing the boundary

  handOut(value: unknown, as?: Class): unknown {
    return isObject(value) ? this.proxies.wrap(value, as, this.origin.onward()) : value;
  }

  /** A call's promise is new each time, so it is not worth remembering. */
  protected handOutResult(result: unknown, as?: Class): unknown {
    return result instanceof Promise && isPlainPromise(result)
      ? result.then((value) => this.handOut(value, as))
      : this.handOut(result, as);
  }

  /** Prepares arguments in place: callbacks are given proxies, and the object gets back its own. */
  protected takeIn(args: unknown[]): void {
    for (let index = 0; index < args.length; index++) {
      const arg = args[index];
      if (typeof arg === 'object') args[index] = asArgument(this, arg);
      else if (isMethod(arg)) args[index] = this.#callback(arg);
    }
  }

  #callback(fn: Callable): Callable {
    this.#callbacks ??= new Callbacks((value) => this.handOut(value, this.itemsAs()));
    return this.#callbacks.wrap(fn);
  }
}

function needsTakingIn(arg: unknown): boolean {
  if (typeof arg !== 'object') return typeof arg === 'function';
  return arg !== null && (Array.isArray(arg) || mayBeProxy(arg));
}

interface Method {
  readonly key: Key;
  readonly fn: unknown;
  readonly wrapper: unknown;
}

/**
 * A proxy's handler, which answers the language's questions from a view. Its state is #private,
 * since `util.inspect` can print a handler.
 */
class Traps implements ProxyHandler<object> {
  // The engine looks a trap up on every access, and finds an own property of a small object
  // soonest.
  readonly get = Traps.#get;
  readonly #view: View;
  readonly #target: Properties;
  #lastMethod: Method | undefined;

  constructor(view: View, target: object) {
    this.#view = view;
    this.#target = target as Properties;
  }

  static #get(this: Traps, _standIn: object, key: Key): unknown {
    let method = this.#lastMethod;
    if (method === undefined || method.key !== key) {
      method = this.#view.knownMethod(key);
      if (method === undefined) return this.#view.read(key);
      this.#lastMethod = method;
    }
    if (this.#target[key] === method.fn) return method.wrapper;
    this.#lastMethod = undefined;
    return this.#view.read(key);
  }

  set(_standIn: object, key: Key, value: unknown, receiver: object): boolean {
    // Another object merely inherits from the proxy.
    if (receiver !== this.#view.proxy) return Reflect.set({}, key, value, receiver);
    return this.#view.assign(key, value);
  }

  defineProperty(_standIn: object, key: Key, descriptor: Descriptor): boolean {
    // The language would hold a fixed property against the stand-in.
    if (descriptor.configurable === false) return false;
    return this.#view.write(key, descriptor.value, (value) => {
      const stored = 'value' in descriptor ? { ...descriptor, value } : descriptor;
      return Reflect.defineProperty(this.#target, key, stored);
    });
  }

  deleteProperty(_standIn: object, key: Key): boolean {
    return this.#view.write(key, undefined, () => Reflect.deleteProperty(this.#target, key));
  }

  has(_standIn: object, key: Key): boolean {
    return key in this.#target;
  }

  ownKeys(): Key[] {
    return Reflect.ownKeys(this.#target).filter((key) => this.#view.isVisible(key));
  }

  getOwnPropertyDescriptor(standIn: object, key: Key): Descriptor | undefined {
    const view = this.#view;
    const own: Descriptor | undefined = Reflect.getOwnPropertyDescriptor(this.#target, key);
    if (key === 'length' && Array.isArray(standIn)) return { ...own, writable: true };
    if (!own || !view.isVisible(key)) return undefined;

    const common = { enumerable: own.enumerable, configurable: true };
    if ('value' in own && (isMethod(own.value) || !view.isGuarded(key))) {
      return { ...common, writable: own.writable, value: view.read(key) };
    }
    // Accessors, so that a descriptor that is kept holds no secret.
    return { ...common, get: () => view.read(key), set: (value) => view.assign(key, value) };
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
    return this.#view.apply!(self, args);
  }

  construct(_standIn: object, args: unknown[], newTarget: object): object {
    return this.#view.construct!(args, newTarget);
  }
}
