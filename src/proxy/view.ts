import { types } from 'node:util';
import { noteWithheld } from '../authentication/security-context';
import type { As } from '../enforcement/as';
import { NO_ARGS } from '../enforcement/call';
import type { ClassGuard } from '../enforcement/class-guard';
import type { MemberGuard } from '../enforcement/member-guard';
import { NestedWrites } from '../enforcement/nested-writes';
import type { ObjectRules } from '../enforcement/object-rules';
import { unwovenFor } from '../enforcement/original-functions';
import { readerOf, writeTo } from '../enforcement/property-access';
import { NOT_CALLED } from '../enforcement/quick-call';
import { ConfigurationError } from '../errors';
import type { Guarded } from '../json/json-settings';
import { RuleFinder } from '../json/rule-finder';
import { SecretValues } from '../json/secret-values';
import { fieldsOf, isSavingProbe, ormOf, ormStateIn, valueToJudge } from '../orm/supported';
import { copies } from '../rules/keep-rules';
import { rules } from '../rules/registry';
import { abandon, isThenable } from '../support/awaitable';
import { propertyNameOf } from '../support/getter-names';
import { mayBeProxy, originalOf, recordOf } from '../support/proxy-registry';
import {
  type Callable,
  type Descriptor,
  findDescriptor,
  findLiveDescriptor,
  hasMethod,
  isCollection,
  isMethod,
  isObject,
  isPlainObject,
  type Key,
  type Properties,
  setOwn,
  typeName,
} from '../support/reflection';
import { isNode, isPlainPromise } from '../support/values';
import { Callbacks, holdsCallbacks } from './callbacks';
import { FilteredCopyCheck } from './filtered-copy-check';
import { methodBehind, standInForMethod } from './method-stand-in';
import type { Origin } from './origin';
import type { ProxyMaker } from './proxy-maker';
import { HIDDEN, namedObject } from './stand-in';
import { toJsonOf } from './to-json-method';
import { type Change, createProxy, type Method, type Surface, valueIn } from './traps';
import { unwrapArgument, unwrapStored } from './unwrapping';
import { checkForProperty, checkForRows, type WriteCheck } from './write-check';

export function viewOf(value: unknown): View | undefined {
  const record = recordOf(value);
  return record instanceof View ? record : undefined;
}

/** One object as its proxy shows it. Members run on the real object, and their results are wrapped. */
export class View implements Surface, Guarded {
  readonly #target: object;
  readonly proxy: object;
  #rules: ObjectRules;
  #revision = rules.revision;
  #methods: Map<Key, Method> | undefined;
  #isBeingSaved = false;
  #callbacks: Callbacks | undefined;
  #partChecks: WeakMap<object, { key: Key; check: WriteCheck | undefined }> | undefined;

  constructor(
    target: object,
    readonly proxies: ProxyMaker,
    readonly origin: Origin,
    readonly as: As | undefined,
    readonly writeCheck: WriteCheck | undefined,
  ) {
    this.#target = target;
    this.#rules = this.findRules();
    this.proxy = createProxy(this, target);
  }

  original(): object {
    return this.#target;
  }

  guard(): ClassGuard | undefined {
    return this.rules().guard;
  }

  /** A row's rules follow its keys, and `Object.assign` can make any object a copy. */
  protected rules(): ObjectRules {
    if (this.#revision !== rules.revision || this.as || copies.mayExist) {
      this.#rules = this.findRules('again');
      this.#revision = rules.revision;
    }
    return this.#rules;
  }

  protected findRules(use?: 'again'): ObjectRules {
    return this.proxies.enforcer.rulesOn(this.#target, this.as, use);
  }

  // Reading

  read(key: Key): unknown {
    const target = this.#target as Properties;
    const descriptor = findLiveDescriptor(target, key);
    const stored = descriptor?.value;
    if (stored !== undefined && !isObject(stored) && this.guard()?.isOpen(key)) return target[key];
    if (key === 'toJSON' && (!descriptor || isMethod(descriptor.value))) {
      const isSaved = this.#isBeingSaved;
      this.#isBeingSaved = false;
      return isSaved ? undefined : toJsonOf(this, this.proxy);
    }
    if (key === 'constructor' && !Object.hasOwn(target, key)) return target[key];
    if (isMethod(descriptor?.value)) return this.#method(key, target[key] as Callable);

    const guard = this.guard();
    // What every object inherits works on the proxy, through the traps.
    if (!descriptor && key in (typeof target === 'function' ? Function : Object).prototype) {
      return target[key];
    }
    if (!descriptor && isSavingProbe(key)) this.#prepareForSaving();
    // Prisma's clients have members without descriptors, and a module has functions behind getters.
    if (!descriptor || (descriptor.get && guard?.declaresMethod(key))) {
      const value = target[key];
      if (isMethod(value)) return this.#method(key, value);
      if (value === undefined && !guard?.lookup.hasOwnRule(key)) return undefined;
    }
    const value = this.readProperty(key, readerOf(this.proxies.enforcer, key, descriptor));
    // The rejection of a stored promise is its owner's business; looking at it must not crash.
    if (!descriptor?.get && isObject(value) && isThenable(originalOf(value)))
      abandon(types.isPromise(value) && value);
    return value;
  }

  /**
   * For `prisma.doc.update({ data: proxy })`. Prisma would save the proxy's JSON, with null for each
   * denied value and with its dates spoilt. If it next finds no `toJSON`, it reads key by key.
   */
  #prepareForSaving(): void {
    const target = this.#target;
    const { enforcer } = this.proxies;
    // An instance has only its JSON to save, and so nothing at any depth of it may be hidden.
    const isReadByKey = isPlainObject(target) && !hasMethod(target, 'toJSON');
    const isWhole = isReadByKey
      ? Object.keys(target).every((key) => this.isVisible(key))
      : new SecretValues(enforcer, new RuleFinder(enforcer)).below(target, this.as).isEmpty;
    if (!isWhole) {
      const problem =
        'Prisma was given a proxy that hides a key. Pass security.unwrap(row), or for a JSON column security.unwrap(row).column.';
      throw new ConfigurationError(problem, { code: 'NOT_SERIALIZABLE' });
    }
    this.#isBeingSaved = isReadByKey;
  }

  /** Reads a property under its rules. `reader` gives its real value. */
  readProperty(key: Key, reader: Callable): unknown {
    const target = this.#target;
    const member = this.guard()?.read(key);
    if (!member?.filter) {
      return this.handOutProperty(
        key,
        member ? member.invoke(target, NO_ARGS, reader) : reader.call(target),
      );
    }
    let real: unknown;
    const value = member.invoke(target, NO_ARGS, () => (real = reader.call(target)));
    if (!isNode(real) || originalOf(value) === real) return this.handOutProperty(key, value);
    const handOutCopy = (copy: unknown, source: unknown): unknown => {
      const check = isNode(source)
        ? new FilteredCopyCheck(this.guard()!, target, key, originalOf(source))
        : undefined;
      return this.handOut(copy, this.rules().asAt(key), check);
    };
    if (!isThenable(real)) return handOutCopy(value, real);
    return Promise.all([value, real]).then(([copy, source]) => handOutCopy(copy, source));
  }

  has(key: Key): boolean {
    return key in this.#target;
  }

  ownKeys(): Key[] {
    const keys = Reflect.ownKeys(this.#target);
    const guard = this.constructor === View && !ormStateIn(this.#target) ? this.guard() : undefined;
    return keys.filter((key) => guard?.isOpen(key) || this.isVisible(key));
  }

  describe(key: Key): Descriptor | undefined {
    const own = Reflect.getOwnPropertyDescriptor(this.#target, key);
    return own && this.isVisible(key) ? own : undefined;
  }

  describeOpen(key: Key): Descriptor | undefined {
    if (this.constructor !== View || !this.guard()?.isOpen(key)) return undefined;
    const own = Reflect.getOwnPropertyDescriptor(this.#target, key);
    const isScalar = own?.value !== undefined && !isObject(own.value);
    return isScalar && own.configurable && !Array.isArray(this.#target) ? own : undefined;
  }

  isGuarded(key: Key): boolean {
    const guard = this.guard();
    return guard !== undefined && !guard.isOpen(key) && guard.read(key) !== undefined;
  }

  /** A spread gets no key that JSON would hide, and no `'***'` that could be saved over a value. */
  isVisible(key: Key): boolean {
    const target = this.#target;
    if (ormStateIn(target)?.includes(key as string)) return false;
    const guard = this.guard();
    if (!guard || guard.isOpen(key) || (key === 'length' && Array.isArray(target))) return true;
    if (isMethod(findDescriptor(target, key)?.value) || guard.declaresMethod(key)) return true;
    if (guard.isIgnored(key)) return false;
    const member = guard.read(key);
    // Reading it says why it cannot be copied, where leaving it out would lose it in silence.
    const isShown = !member || member.waits || member.revealsWhole(target);
    if (!isShown) noteWithheld('absent');
    return isShown;
  }

  snapshot(): object {
    const copy = namedObject(
      isPlainObject(this.#target) ? this.as && this.guard()?.type.name : typeName(this.#target),
    );
    for (const key of Object.keys(fieldsOf(this.#target))) {
      const isShown = this.isVisible(key) && !this.guard()?.read(key)?.waits;
      setOwn(copy, key, isShown ? this.read(key) : HIDDEN);
    }
    return copy;
  }

  // Writing

  write(key: Key, change: Change): boolean {
    const { enforcer } = this.proxies;
    return this.writeProperty(key, valueIn(change), (object, stored) => {
      if (change === 'delete') return Reflect.deleteProperty(object, key);
      if ('value' in change) return writeTo(enforcer, object, key, stored);
      const { descriptor } = change;
      return Reflect.defineProperty(
        object,
        key,
        'value' in descriptor ? { ...descriptor, value: stored } : descriptor,
      );
    });
  }

  /** Runs `apply` with the value to store, if the caller may write this property. */
  writeProperty(
    key: Key,
    value: unknown,
    apply: (object: object, value: unknown) => boolean,
  ): boolean {
    // Mass assignment of `__proto__` would take the object out of its class, and so of its rules.
    if (key === '__proto__') return false;
    const target = this.#target;
    // Replacing or removing a method, as a mock does, is no data from a request, and lifts no rule.
    if (isMethod(findDescriptor(target, key)?.value) && (value === undefined || isMethod(value))) {
      return apply(target, methodBehind(value));
    }
    const rules = this.rules();
    let isDone = true;
    const store = (stored: unknown): void => {
      if (rules.guard || !isPlainObject(target)) this.checkNestedWrites(key, stored);
      isDone = this.change((object) =>
        apply(object, object === target ? stored : valueToJudge(target, key, stored)),
      );
    };
    const member = rules.guard?.write(key);
    const stored = unwrapStored(this, value, key);
    const judged = member && valueToJudge(target, key, stored);
    if (member) member.invoke(target, [judged], (kept) => store(kept === judged ? stored : kept));
    else store(stored);
    return isDone;
  }

  protected checkNestedWrites(key: Key, value: unknown): void {
    new NestedWrites(this.proxies.enforcer).checkValue(this.#target, this.rules(), key, value);
  }

  /** Changes the real object, if the property that it was read from may be written. */
  change<T>(apply: (object: object) => T): T {
    this.writeCheck?.before(this.#target, apply);
    const result = apply(this.#target);
    this.writeCheck?.after?.(this.#target);
    return result;
  }

  // Calling

  knownMethod(key: Key): Method | undefined {
    return this.#methods?.get(key);
  }

  /** One wrapper for each method, which stays guarded when it is taken off the object. */
  #method(key: Key, fn: Callable): unknown {
    const known = this.#methods?.get(key);
    if (known?.fn === fn) return known.wrapper;
    const wrapper = this.wrapMethod(key, fn);
    (this.#methods ??= new Map()).set(key, { key, fn, wrapper });
    return wrapper;
  }

  protected wrapMethod(key: Key, fn: Callable): unknown {
    const body = unwovenFor(this.proxies.enforcer, fn);
    const target = this.#target;
    const isOrdinary =
      this.constructor === View && typeof key === 'string' && !this.as && !propertyNameOf(key);
    let revision = rules.revision;
    let member = this.guard()?.call(key, fn);
    const wrapper = (...args: unknown[]): unknown => {
      const quickCall = isOrdinary && revision === rules.revision && member?.quickCall?.get();
      const result = quickCall ? quickCall(target, args, body, true) : NOT_CALLED;
      if (result !== NOT_CALLED) return isObject(result) ? this.handOutResult(result) : result;
      [member, revision] = [this.guard()?.call(key, fn), rules.revision];
      return this.call(key, member, body, args);
    };
    return standInForMethod(wrapper, fn, () => this.handOut(fn) as Properties);
  }

  protected call(
    key: Key,
    member: MemberGuard | undefined,
    body: Callable,
    args: unknown[],
  ): unknown {
    const result = this.run(key, member, body, args);
    if (!isObject(result)) return result;
    const as = this.asOfResult(member, key, result);
    if (key === Symbol.iterator || key === Symbol.asyncIterator) {
      return this.proxies.handOutIterator(result, { as, from: this.origin });
    }
    // `getRoles().push(…)` is as much a write as `roles.push(…)`.
    const property = typeof key === 'string' && args.length === 0 && propertyNameOf(key);
    return this.handOutResult(result, as, property ? this.#checkFor(property, result) : undefined);
  }

  protected asOfResult(
    member: MemberGuard | undefined,
    _method: Key,
    _result: object,
  ): As | undefined {
    return member?.declaresAs ? undefined : this.rules().asOfResults();
  }

  protected run(
    key: Key,
    member: MemberGuard | undefined,
    body: Callable,
    args: unknown[],
  ): unknown {
    this.takeIn(args, key);
    return member ? member.invoke(this.#target, args, body) : body.apply(this.#target, args);
  }

  // Handing values out, and taking them in

  handOut(value: unknown, as?: As, writeCheck?: WriteCheck): unknown {
    return isObject(value)
      ? this.proxies.handOut(value, { as, from: this.origin, writeCheck })
      : value;
  }

  handOutProperty(key: Key, value: unknown): unknown {
    if (!isObject(value)) return value;
    if (ormStateIn(this.#target)?.includes(key as string)) return undefined;
    return this.handOut(value, this.rules().asAt(key), this.#checkFor(key, value));
  }

  /** A call's promise is new each time, so it is not worth remembering. */
  protected handOutResult(result: unknown, as?: As, writeCheck?: WriteCheck): unknown {
    return result instanceof Promise && isPlainPromise(result)
      ? result.then((value) => this.handOut(value, as, writeCheck))
      : this.handOut(result, as, writeCheck);
  }

  /** One check for each part, so that `user.roles === user.roles`. */
  #checkFor(key: Key, value: object): WriteCheck | undefined {
    const guard = this.guard();
    const part = originalOf(value);
    // An ORM's list checks its new items itself.
    const takesRows = guard?.read(key)?.declaresAs && isCollection(part) && !ormOf(part);
    if (!this.writeCheck && !guard?.change(key) && !takesRows) return undefined;
    const known = (this.#partChecks ??= new WeakMap()).get(part);
    if (known && (known.key === key || !guard)) return known.check;

    let check = this.writeCheck?.forPart(this.#target, part, key);
    if (guard?.change(key)) check = checkForProperty(guard, this.#target, key, check);
    if (takesRows)
      check = checkForRows(this.proxies.enforcer, part, this.rules().declaredAsAt(key), check);
    this.#partChecks.set(part, { key, check });
    return check;
  }

  /** Prepares arguments in place: callbacks are wrapped, and the object gets back its own. */
  protected takeIn(args: unknown[], method?: Key): void {
    for (let index = 0; index < args.length; index++) {
      const arg = args[index];
      if (!needsTakingIn(arg)) continue;
      if (holdsCallbacks(arg, method)) {
        this.#callbacks ??= new Callbacks((it) => this.handOut(it, this.rules().asOfResults()));
        args[index] = this.#callbacks.wrapArgument(arg, method, args.length === 1);
      }
      if (!isMethod(arg)) args[index] = unwrapArgument(this, args[index]);
    }
  }
}

/** False for scalars and for instances of classes, which is most arguments. */
function needsTakingIn(arg: unknown): boolean {
  if (typeof arg !== 'object') return typeof arg === 'function';
  return arg !== null && (mayBeProxy(arg) || Symbol.iterator in arg || isPlainObject(arg));
}
