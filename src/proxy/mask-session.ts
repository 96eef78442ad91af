import { types } from 'node:util';
import { currentAuthentication, runAs } from '../authentication/security-context';
import { type As, idOfAs, joinAs } from '../enforcement/as';
import { DENIED } from '../enforcement/call';
import type { Decisions } from '../enforcement/decisions';
import { isGuarded } from '../enforcement/enforcer';
import { peek, unwovenFor } from '../enforcement/original-functions';
import { copyOfData } from '../enforcement/trial-copy';
import { AccessDeniedError } from '../errors';
import { CopyRedactor } from '../json/copy-redactor';
import { runToJson } from '../json/custom-to-json';
import {
  guardedBehind,
  type JsonSettings,
  type MaskedResult,
  type Masking,
} from '../json/json-settings';
import { RuleFinder } from '../json/rule-finder';
import { SecretValues } from '../json/secret-values';
import { isAbove, withoutOwner } from '../orm/supported';
import { nameOfKey } from '../rules/annotation';
import { obtain } from '../support/obtain';
import { originalOf, recordOf } from '../support/proxy-registry';
import {
  type Callable,
  hasMethod,
  isClass,
  isCollection,
  isMethod,
  isNative,
  isObject,
  isPlainObject,
  type Key,
  partOf,
  type Properties,
  tagOf,
  typeName,
} from '../support/reflection';
import { isError, isNode, isValue } from '../support/values';
import { hide, Mask, type MaskMode, type MaskOwner, readOnlyError, withheld } from './mask';
import { maskLater } from './mask-later';

/** Errors that running the code again, on another `this`, would not explain: a bean's, for one. */
const settled = new WeakSet<object>();

function settle(error: unknown): unknown {
  if (isObject(error)) settled.add(error);
  return error;
}

/** The masks of one response, template or call of `security.mask`, all for one caller. */
export class MaskSession implements MaskOwner, Masking {
  readonly #masks = new Map<string, WeakMap<object, unknown>>();
  readonly #others = new Map<JsonSettings | MaskMode, MaskSession>();
  readonly #search: { finder: RuleFinder; secrets: SecretValues };
  hasChanges = false;
  #running = 0;
  #writes = 0;

  constructor(
    readonly proxies: JsonSettings,
    readonly mode: MaskMode,
    readonly caller = currentAuthentication(),
    /** The verdicts of async rules, if they have been waited for. */
    private readonly decisions?: Decisions,
    finder = new RuleFinder(proxies.enforcer),
  ) {
    this.#search = { finder, secrets: new SecretValues(proxies.enforcer, finder) };
  }

  anew(): MaskSession {
    return new MaskSession(
      this.proxies,
      this.mode,
      this.caller,
      this.decisions,
      this.#search.finder,
    );
  }

  get isReadOnly(): boolean {
    return this.mode === 'read-only' || this.mode === 'schema';
  }

  get isRunning(): boolean {
    return this.#running > 0;
  }

  noteWrite(): void {
    this.#writes++;
  }

  findsRules(value: unknown): boolean {
    return this.#search.finder.findsRules(value);
  }

  /** Gives a value's mask, or the value where it needs none. */
  of(value: unknown, as?: As): unknown {
    if (!isObject(value) || isClass(value)) return value;
    const guarded = guardedBehind(value);
    if (!guarded) return this.#mask(value, as, false);
    const joined = joinAs(guarded.as, as);
    if (guarded instanceof Mask && guarded.owner === this && joined === guarded.as) return value;
    if (guarded.caller && guarded.caller !== this.caller) return value;
    // A new mask would lack its edits, or the verdicts that were waited for. A stand-in has no class, and so no `@Exclude()`.
    if (guarded instanceof Mask && this.mode === 'writable' && joined === guarded.as) {
      const { hasChanges, decisions } = guarded.owner as MaskSession;
      if (hasChanges || (decisions && decisions !== this.decisions)) return value;
    }
    const standIn = guarded.standIn?.(
      this.mode === 'schema' && hasMethod(guarded.original(), 'toJSON'),
    );
    if (standIn) return this.of(standIn, as);
    // A property with `as` has put a proxy around the mask that its getter gave.
    if (guardedBehind(guarded.original())?.caller === this.caller)
      return this.#for(guarded.proxies).of(guarded.original(), joined);
    // The methods of a proxied service may give entities, though it holds none.
    const isForced = !(guarded instanceof Mask);
    return this.#for(guarded.proxies).#mask(guarded.original(), joined, isForced);
  }

  /** For a template's local. `helpers.currentUser()` may give an entity, though `helpers` has none. */
  ofLocal(value: unknown): unknown {
    if (!isNode(value) || recordOf(value) || isCollection(value)) return this.of(value);
    const hasMethods = !isPlainObject(value) || Object.values(value).some(isMethod);
    return this.#mask(value, undefined, hasMethods && !Object.isFrozen(value));
  }

  #mask(value: object, given: As | undefined, isForced: boolean): unknown {
    const as = this.proxies.enforcer.asFor(given, value);
    const masks = obtain(this.#masks, idOfAs(as), () => new WeakMap<object, unknown>());
    const known = masks.get(value);
    if (known) return known;
    const create = (): unknown => {
      const hasRules = this.proxies.enforcer.guardOf(value)?.hasRules;
      const isBareError = isError(value) && !as && !this.findsRules(value);
      if (!hasRules && (isValue(value) || isBareError)) return withoutOwner(value);
      const later = hasRules
        ? undefined
        : maskLater(value, (item) => this.of(item, as), this.caller);
      if (later) return later;
      const isLeft = !isForced && !this.isReadOnly && !as && !this.findsRules(value);
      return isLeft ? value : new Mask(this, value, as).proxy;
    };
    const mask = create();
    if (mask !== value) masks.set(value, mask);
    return mask;
  }

  readProperty(mask: Mask, key: Key, getter: Callable | undefined): unknown {
    const { enforcer, omitsDenied } = this.proxies;
    const target = mask.original();
    const subject = mask.entity ?? target;
    const { guard } = mask.rules;
    const onReal = (): unknown =>
      getter ? unwovenFor(enforcer, getter).call(target) : (target as Properties)[key];
    const isComputed = getter && !isNative(getter) && !guard?.lookup.hasOwnRule(key);
    const read = isComputed
      ? () => this.#compute(mask, key, unwovenFor(enforcer, getter), onReal)
      : onReal;

    const member = this.mode === 'open' ? undefined : guard?.read(key);

    let real: unknown = DENIED;
    const value = this.asCaller(() =>
      member ? member.attempt(subject, () => (real = read())) : (real = orDenied(read)),
    );
    hide(value === DENIED || !Object.is(originalOf(value), originalOf(real)));
    // A schema would make `true` of a denial handler's '***' for a boolean.
    const isSubstitute = this.mode === 'schema' && member && value !== DENIED && real === DENIED;
    if (isSubstitute && typeof value !== typeof peek(target, onReal)) return null;
    // Sequelize's `get({ plain: true })` would share the list, and a change to it would pass no rule.
    const isDetached = this.mode === 'copy' && guard?.change(key);
    const shown = isDetached ? copyOfData(value, (it) => isGuarded(enforcer, it)) : value;
    // An interceptor's change to a filtered copy would go unnoticed.
    if (member?.filter && !this.isRunning && Array.isArray(shown) && !recordOf(shown))
      return this.#mask(shown, mask.rules.asAt(key), true);
    if (shown !== DENIED) return this.of(shown, mask.rules.asAt(key));
    // An ORM copies its fields from here, and leaves out those that are undefined.
    return mask.entity && omitsDenied && this.mode === 'writable' ? undefined : null;
  }

  /** A getter that fails over a denied value, as `this.email.length` does, is denied itself. */
  #compute(mask: Mask, key: Key, getter: Callable, onReal: () => unknown): unknown {
    if (mask.kind?.virtualOf) {
      const virtual = mask.kind.virtualOf(mask.original(), key);
      return virtual ? virtual((entity) => this.#writable().#givenBy(mask, entity)) : onReal();
    }
    if (!mask.as && !this.#writable().findsRules(mask.original())) return onReal();
    const self = this.#writable().of(mask.original(), mask.as);
    const before = withheld.count;
    try {
      return getter.call(self);
    } catch (error) {
      if (settled.has(error as object)) throw error;
      return withheld.count > before ? null : onReal();
    }
  }

  readInternal(mask: Mask, key: string): unknown {
    const entity = mask.original() as Properties;
    const tools = {
      self: mask.proxy,
      mask: (value: unknown, isAlike = false) =>
        isAlike ? this.of(value, mask.as) : this.#givenBy(mask, value),
      compute: computeField,
    };
    return mask.kind?.onMask ? mask.kind.onMask(entity, key, tools) : entity[key];
  }

  /** With few frames, since a tree's `toJSON` calls that of each child. */
  callToJson(mask: Mask, ...args: unknown[]): unknown {
    if (this.decisions || this.caller !== currentAuthentication()) {
      return this.asCaller(() =>
        this.of(runToJson(this.proxies, this.#writable(), mask.original(), mask.as, args)),
      );
    }
    try {
      return this.of(runToJson(this.proxies, this.#writable(), mask.original(), mask.as, args));
    } catch (error) {
      throw settle(error);
    }
  }

  callMethod(mask: Mask, key: Key, fn: Callable, args: unknown[]): unknown {
    const result = this.asCaller(() => orDenied(() => this.#callMethod(mask, key, fn, args)));
    return hide(result === DENIED) ? null : this.#givenBy(mask, result);
  }

  /** Masks what an object's own code has given, which for a part of an entity may be that entity. */
  #givenBy(mask: Mask, value: unknown): unknown {
    const real = originalOf(value) as object;
    const isOwner = mask.kind && isAbove(real, mask.original());
    return this.of(value, isOwner ? this.proxies.enforcer.kept.ofEntity(real) : undefined);
  }

  #callMethod(mask: Mask, key: Key, fn: Callable, args: unknown[]): unknown {
    const { proxies } = this;
    const { as, kind, rules } = mask;
    const target = mask.original();
    const inner = this.#writable();
    const { isReadOnly } = this;
    if (
      isReadOnly &&
      (kind?.mutators?.includes(key) ||
        kind?.leavesList?.(target, key) ||
        kind?.writes?.(target, key, args).length)
    ) {
      throw readOnlyError(key);
    }
    const [owner, path] = kind?.placeGivenBy?.(target, key) ?? [];
    if (owner) return path!.split('.').reduce(partOf, this.#givenBy(mask, owner));
    // What has a rule of its own is allowed its secrets, and what waits for I/O needs real objects.
    if (rules.guard?.lookup.hasOwnRule(key) || /^Async|^Generator/.test(tagOf(fn))) {
      if (this.mode === 'open') return null;
      const proxy = proxies.wrap(target, as) as Record<Key, Callable>;
      return proxy[key]!(...this.#withMaskingCallbacks(args, mask));
    }
    // `post.author.equals(user)` needs the same access to both.
    const asInner = (arg: unknown): unknown =>
      recordOf(arg) instanceof Mask ? inner.of(arg) : arg;
    const body = (...given: unknown[]): unknown => {
      const before = inner.#writes;
      const { value } = inner.run(
        target,
        as,
        unwovenFor(proxies.enforcer, fn),
        given.map(asInner),
        key,
      );
      if (isReadOnly && !kind && inner.#writes > before) throw readOnlyError(key);
      return value;
    };
    // A class's rule is met at each field, so it need not stop the ORM's own `get` and `toObject`.
    const member = this.mode === 'open' ? undefined : rules.guard?.call(key, fn);
    const isSkipped = kind && member?.checks.every(({ applied }) => applied.isClassWide);
    return member && !isSkipped ? member.invoke(target, args, body) : body(...args);
  }

  /** Runs a method on the object's mask. One that needs the real object gets that, and a check. */
  run(
    target: object,
    as: As | undefined,
    fn: Callable,
    args: readonly unknown[],
    key: Key = 'toJSON',
  ): MaskedResult {
    const mask = as || this.findsRules(target) ? recordOf(this.of(target, as)) : undefined;
    const onReal = (): unknown =>
      fn.apply(target, this.#withMaskingCallbacks(args, mask instanceof Mask ? mask : undefined));
    if (!(mask instanceof Mask))
      return { value: as ? this.of(onReal(), as) : onReal(), isChecked: true };
    if (mask.kind?.flatteners?.includes(key))
      return { value: this.#flattened(onReal(), mask.as, key), isChecked: true };

    const [before, reads] = [withheld.count, mask.reads];
    let value: unknown;
    this.#running++;
    try {
      value = fn.apply(mask.proxy, args as unknown[]);
      const isArrow = mask.reads === reads && Object.hasOwn(target, key) && value !== mask.proxy;
      if (!isArrow) return { value, isChecked: false };
    } catch (error) {
      if (settled.has(error as object) || error instanceof AccessDeniedError) throw error;
      // If it works on a mask that hides nothing, the null was at fault, and the secret must stay in.
      if (withheld.count > before && this.#for('open').#works(target, as, fn, args)) {
        throw settle(trippedOverNull(target, key, error));
      }
      value = this.asCaller(onReal);
    } finally {
      this.#running--;
    }
    if (this.mode === 'open') return { value, isChecked: true };
    const redactor = new CopyRedactor(this.proxies, this.#search, target, mask.as, nameOfKey(key));
    return { value: this.asCaller(() => redactor.redact(value)), isChecked: true };
  }

  /** A nested path's `toObject()` gives its real values, under the same keys and so the same `as`. */
  #flattened(fields: unknown, as: As | undefined, key: Key): unknown {
    const masked = this.of(fields, as);
    return key === 'toJSON' || !isPlainObject(masked) ? masked : { ...masked };
  }

  #works(target: object, as: As | undefined, fn: Callable, args: readonly unknown[]): boolean {
    this.#running++;
    try {
      fn.apply(this.of(target, as), args as unknown[]);
      return true;
    } catch {
      return false;
    } finally {
      this.#running--;
    }
  }

  /** `page.map(user => user.email)` must give the callback masks, even from `this.#items`. */
  #withMaskingCallbacks(args: readonly unknown[], mask?: Mask): unknown[] {
    const as = mask?.rules.asOfResults();
    return args.map((arg) =>
      isMethod(arg) ? (...given: unknown[]) => arg(...given.map((it) => this.of(it, as))) : arg,
    );
  }

  asCaller<T>(given: () => T): T {
    const { decisions } = this;
    const work = decisions ? () => decisions.use(false, given) : given;
    try {
      return this.caller === currentAuthentication() ? work() : runAs(this.caller, work);
    } catch (error) {
      throw settle(error);
    }
  }

  #writable(): MaskSession {
    return this.isReadOnly ? this.#for('writable') : this;
  }

  /** The session of the same caller for another mode, or for another `security`'s proxies. */
  #for(other: JsonSettings | MaskMode): MaskSession {
    if (other === this.proxies || other === this.mode) return this;
    return obtain(this.#others, other, () =>
      typeof other === 'string'
        ? new MaskSession(this.proxies, other, this.caller, this.decisions)
        : new MaskSession(other, this.mode, this.caller, this.decisions),
    );
  }
}

function computeField(self: unknown, key: string, getter: Callable): unknown {
  const mask = recordOf(self);
  return mask instanceof Mask ? mask.owner.readProperty(mask, key, getter) : getter.call(self);
}

function orDenied(work: () => unknown): unknown {
  try {
    return work();
  } catch (error) {
    if (error instanceof AccessDeniedError) return DENIED;
    throw error;
  }
}

function trippedOverNull(target: object, key: Key, cause: unknown): unknown {
  if (!types.isNativeError(cause) || cause.name !== 'TypeError') return cause;
  return new TypeError(
    `${typeName(target)}.${nameOfKey(key)}() failed on a property that is null for this caller. ` +
      `Write it to expect that, as in this.email?.trim(). (${cause.message})`,
    { cause },
  );
}
