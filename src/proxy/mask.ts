import type { Authentication } from '../authentication/authentication';
import { noteWithheld } from '../authentication/security-context';
import type { As } from '../enforcement/as';
import type { ObjectRules } from '../enforcement/object-rules';
import type { Guarded, JsonSettings } from '../json/json-settings';
import type { EntityKind } from '../orm/orm';
import { fieldsOf, isInternal, ormOf, ormStateIn, valueToJudge } from '../orm/supported';
import { nameOfKey } from '../rules/annotation';
import { obtain } from '../support/obtain';
import { recordOf } from '../support/proxy-registry';
import {
  type Callable,
  type Descriptor,
  findDescriptor,
  findLiveDescriptor,
  hasMethod,
  isMap,
  isMethod,
  isNative,
  isObject,
  isPlainObject,
  isSet,
  type Key,
  type Properties,
  typeName,
} from '../support/reflection';
import { copyForJson } from './copy-for-json';
import { namedObject } from './stand-in';
import { toJsonOf } from './to-json-method';
import { type Change, createProxy, type Surface, valueIn } from './traps';

/**
 * - `read-only`: what `security.mask` gives. Everything is masked, and a write throws.
 * - `schema`: the same, for a serializer that has a type for each key and prefers any `toJSON`.
 * - `writable`: what a `toJSON` or a template runs on. What has no rules is left as it is, and a
 *   write stays on the mask.
 * - `copy`: the same for `toObject()`, whose result may be saved: denied keys are left out.
 * - `open`: hides nothing. It serves to find out why code failed on another mask.
 */
export type MaskMode = 'read-only' | 'schema' | 'writable' | 'copy' | 'open';

/** What a mask asks of the session that made it. */
export interface MaskOwner {
  readonly proxies: JsonSettings;
  readonly caller: Authentication;
  readonly mode: MaskMode;
  readonly isReadOnly: boolean;
  of(value: unknown, as?: As): unknown;
  /** Reads a property under its rules. A getter runs on the mask, unless a rule is its own. */
  readProperty(mask: Mask, key: Key, getter: Callable | undefined): unknown;
  callMethod(mask: Mask, key: Key, fn: Callable, args: unknown[]): unknown;
  callToJson(mask: Mask, ...args: unknown[]): unknown;
  readInternal(mask: Mask, key: string): unknown;
  /** Whether a `toJSON` or another method is running on a mask just now. */
  readonly isRunning: boolean;
  /** Whether code outside a `toJSON` has edited one of its masks. */
  hasChanges: boolean;
  noteWrite(): void;
  /** Runs `work` as the mask's caller, with the verdicts that have been waited for. */
  asCaller<T>(work: () => T): T;
}

const DELETED = Symbol('deleted');
const COLLECTION_WRITERS = /^(?:set|add|delete|clear)$/;

export function readOnlyError(key: Key): TypeError {
  return new TypeError(`Cannot change "${nameOfKey(key)}": a mask is read-only.`);
}

/** One object as one caller may see it: a denied property reads as null, at any depth. */
export class Mask implements Surface, Guarded {
  readonly proxy: object;
  readonly proxies: JsonSettings;
  readonly caller: Authentication;
  readonly rules: ObjectRules;
  readonly kind: EntityKind | undefined;
  /** Counts reads. An arrow function that is called on a mask makes none. */
  reads = 0;
  readonly #target: Properties;
  /** Keeps `this.cache ??= …` in a `toJSON` from showing one caller's view to the next. */
  #edits: Map<Key, unknown> | undefined;
  #parts: Map<Key, unknown> | undefined;
  #items: object | undefined;
  /** The masks that this one was read from. */
  #holders: Set<Mask> | undefined;
  /** Whether code outside a `toJSON`, such as a Nest interceptor, has edited it or a mask below it. */
  #isChanged = false;

  constructor(
    readonly owner: MaskOwner,
    target: object,
    readonly as: As | undefined,
    /** Where the target is an ORM's `dataValues` or `_doc`, the entity whose rules it is under. */
    readonly entity?: object,
  ) {
    this.#target = target as Properties;
    this.proxies = owner.proxies;
    this.caller = owner.caller;
    this.rules = this.proxies.enforcer.rulesOn(entity ?? target, as);
    this.kind = ormOf(target);
    this.proxy = createProxy(this, target);
  }

  original(): object {
    return this.#target;
  }

  read(key: Key): unknown {
    return this.#handOut(this.#read(key));
  }

  /** An edit of what it gives must lead JSON through this mask too. */
  #handOut(value: unknown): unknown {
    if (!isObject(value) || this.owner.isReadOnly || this.owner.isRunning) return value;
    const part = recordOf(value);
    if (part instanceof Mask) {
      (part.#holders ??= new Set()).add(this);
      if (part.#isChanged) this.#noteChange();
    }
    return value;
  }

  #read(key: Key): unknown {
    this.reads++;
    if (this.#edits?.has(key)) {
      const edit = this.#edits.get(key);
      return edit === DELETED ? undefined : this.owner.of(edit);
    }
    const { owner, kind } = this;
    const target = this.#target;
    if (kind?.stores.includes(key)) return this.#part(key, () => this.#store(target[key]));
    if (isInternal(kind, key)) {
      return owner.isReadOnly
        ? undefined
        : this.#part(key, () => owner.readInternal(this, key as string));
    }
    if (this.#isHidden(key)) return undefined;

    const descriptor = findLiveDescriptor(target, key);
    const isOwn = Object.hasOwn(target, key);
    if (key === 'toJSON' && !hasMethod(target, key) && !descriptor) {
      return owner.mode === 'schema' ? undefined : this.#toJson;
    }
    if (key === 'constructor' ? !isOwn : !descriptor && key in Object.prototype) return target[key];
    const value = descriptor ? descriptor.value : target[key];
    // class-transformer calls a method only if it is the same each time that it is read.
    if (isMethod(value)) return this.#part(key, () => this.#method(key, target[key] as Callable));
    // What a model shares among its entities, such as Mongoose's `schema`.
    if (kind && !isOwn && descriptor && 'value' in descriptor) return value;
    if (!descriptor && value === undefined && !this.rules.guard?.lookup.hasOwnRule(key))
      return undefined;
    const read = (): unknown => owner.readProperty(this, key, descriptor?.get);
    // A filter makes a new copy each time, and an edit of the last one would be lost.
    return !owner.isReadOnly && !owner.isRunning && this.rules.guard?.read(key)?.filter
      ? this.#part(key, read)
      : read();
  }

  write(key: Key, change: Change): boolean {
    if (this.owner.isReadOnly) throw readOnlyError(key);
    const edits = (this.#edits ??= new Map<Key, unknown>());
    if (!Array.isArray(this.#target)) this.owner.noteWrite();
    else if (change !== 'delete') this.#resize(edits, key, valueIn(change));
    edits.set(key, change === 'delete' ? DELETED : valueIn(change));
    if (this.owner.isRunning) return true;
    this.#noteChange();
    // An ORM makes its JSON from the store, and `user.password = undefined` must count there.
    const [store] = this.kind?.hasField?.(this.#target, String(key)) ? this.kind.stores : [];
    if (store)
      (recordOf(this.read(store)) as Mask).write(key, {
        value: valueToJudge(this.#target, key, valueIn(change)),
      });
    return true;
  }

  #noteChange(): void {
    this.owner.hasChanges = true;
    const changed = new Set<Mask>([this]);
    for (const mask of changed) {
      if (mask.#isChanged) continue;
      mask.#isChanged = true;
      for (const holder of mask.#holders ?? []) changed.add(holder);
    }
  }

  has(key: Key): boolean {
    if (this.#edits?.has(key)) return this.#edits.get(key) !== DELETED;
    return key in this.#target && !this.#isHidden(key);
  }

  ownKeys(): Key[] {
    const keys = new Set([...Reflect.ownKeys(this.#target), ...(this.#edits?.keys() ?? [])]);
    return [...keys].filter((key) => this.describe(key));
  }

  describe(key: Key): Descriptor | undefined {
    const own = Reflect.getOwnPropertyDescriptor(this.#target, key);
    if (key === 'length' && Array.isArray(this.#target)) return { value: this.read(key) };
    if (!this.has(key)) return undefined;
    if (this.#edits?.has(key))
      return { value: undefined, writable: true, enumerable: own?.enumerable ?? true };
    // An ORM that clones an entity needs its state. A template has no use for it.
    const isShown = !isInternal(this.kind, key) || (this.owner.isRunning && !this.owner.isReadOnly);
    return isShown ? own : undefined;
  }

  isGuarded(key: Key): boolean {
    return !this.#edits?.has(key) && this.rules.guard?.read(key) !== undefined;
  }

  standIn(usesToJson: boolean): object | undefined {
    if (usesToJson)
      return this.#isChanged ? { toJSON: this.owner.callToJson.bind(this.owner, this) } : undefined;
    if (!this.#edits && !this.entity && !this.#isChanged) return undefined;
    if (Array.isArray(this.proxy)) return Array.from<unknown>(this.proxy);
    return this.#isChanged && !this.entity ? copyForJson(this, this.#edits) : { ...this.proxy };
  }

  snapshot(): object {
    const { proxy } = this;
    if (Array.isArray(proxy)) return Array.from<unknown>(proxy);
    if (isMap(proxy) || isSet(proxy)) return isMap(proxy) ? new Map(proxy) : new Set(proxy);
    const copy = namedObject(isPlainObject(proxy) ? undefined : typeName(proxy));
    return Object.assign(copy, fieldsOf(proxy));
  }

  #isHidden(key: Key): boolean {
    const { guard } = this.rules;
    const { mode } = this.owner;
    if (mode === 'open') return false;
    if (ormStateIn(this.#target)?.includes(key as string)) return true;
    if (!guard || isMethod(findDescriptor(this.#target, key)?.value)) return false;
    if (this.kind?.stores.includes(key) || isInternal(this.kind, key)) return false;
    if (guard.isIgnored(key)) return hide(true);
    const isField = Object.prototype.propertyIsEnumerable.call(this.#target, key);
    const subject = this.entity ?? this.#target;
    return (
      mode === 'copy' && isField && hide(guard.read(key)?.revealsWhole(subject) === false, 'absent')
    );
  }

  #method(key: Key, fn: Callable): Callable {
    const { owner } = this;
    if (key === 'toJSON') return owner.callToJson.bind(owner, this);
    const target = this.#target as object;
    const builtIn = isMap(target) ? Map : isSet(target) ? Set : Array.isArray(target) && Array;
    const native = builtIn && findDescriptor(builtIn.prototype, key)?.value;
    // Mongoose overrides `get` and `map`, and calls `super`, which works only on the real thing.
    // Its own `includes` is needed, which finds an id by its text.
    const isOverridden = this.kind && key !== 'includes' && key !== 'indexOf';
    if (!isMethod(native) || !(isNative(fn) || isOverridden)) {
      return (...args) => this.#handOut(owner.callMethod(this, key, fn, args));
    }
    return builtIn === Array ? native : (...args) => this.#callOnItems(key, native, args);
  }

  #callOnItems(key: Key, native: Callable, args: unknown[]): unknown {
    if (this.owner.isReadOnly && COLLECTION_WRITERS.test(String(key))) throw readOnlyError(key);
    const isKeyed = /^(?:get|has|delete)$/.test(String(key));
    const result = native.apply(
      this.#maskedItems(),
      isKeyed ? [this.#item(args[0], isSet(this.#target))] : args,
    );
    return result === this.#items ? this.proxy : result;
  }

  /** A Map's and a Set's methods work only on a real one, so they get a copy with masked items. */
  #maskedItems(): object {
    if (this.#items) return this.#items;
    const target = this.#target as unknown as Map<unknown, unknown>;
    const isOpen = this.rules.guard?.use(Symbol.iterator, target)?.reveals(target) ?? true;
    const entries = hide(!isOpen) ? [] : [...target.entries()];
    return (this.#items = isSet(target)
      ? new Set(entries.map(([item]) => this.#item(item, true)))
      : new Map(entries.map(([key, item]) => [this.#item(key, false), this.#item(item, true)])));
  }

  #item(value: unknown, isLent: boolean): unknown {
    return this.owner.of(value, isLent ? this.as : undefined);
  }

  #resize(edits: Map<Key, unknown>, key: Key, value: unknown): void {
    const length = this.read('length') as number;
    if (key === 'length')
      for (let at = Number(value); at < length; at++) edits.set(`${at}`, DELETED);
    else if (typeof key === 'string' && Number(key) >= length) edits.set('length', Number(key) + 1);
  }

  #store(store: unknown): unknown {
    return isObject(store) ? new Mask(this.owner, store, this.as, this.#target).proxy : store;
  }

  #part(key: Key, create: () => unknown): unknown {
    return obtain((this.#parts ??= new Map<Key, unknown>()), key, create);
  }

  readonly #toJson: Callable = (...args) =>
    this.owner.asCaller(() => toJsonOf(this, this.proxy)(...args));
}

/** Counts what masks have withheld, so that code which then fails is known to have met a null. */
export const withheld = { count: 0 };

export function hide(isHidden: boolean, how: 'null' | 'absent' = 'null'): boolean {
  if (!isHidden) return false;
  withheld.count++;
  noteWithheld(how);
  return true;
}
