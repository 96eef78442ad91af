import { RuleFinder } from '../json/rule-finder';
import { disguise } from '../support/disguise';
import { originalOf } from '../support/proxy-registry';
import { type Callable, isMap, isNative, isSet, type Key } from '../support/reflection';
import { EntityView } from './entity-view';
import { FilteredCopyCheck } from './filtered-copy-check';
import { unwrapStored } from './unwrapping';

/** The key under which a collection's items are handed out. */
const ITEM = Symbol('item');

type Implementation = (view: CollectionView, fn: Callable, ...args: unknown[]) => unknown;
type Implementations = ReadonlyMap<Key, Implementation>;

const table = (entries: Record<Key, Implementation>): Implementations =>
  new Map(Reflect.ownKeys(entries).map((key) => [key, entries[key]!]));

/** Changes the real collection, which gets originals and gives back proxies. */
const change: Implementation = (view, fn, ...args) => {
  const stored = args.map((arg) => unwrapStored(view, arg));
  // Behind a filtered copy may stand a Mongoose array, whose own `push` records the change.
  const apply = (it: object): unknown =>
    (it === view.original() ? fn : (it as Record<Key, Callable>)[fn.name]!).apply(it, stored);
  return view.item(view.change(apply));
};

/** Sorting the part of a list that the caller sees loses nothing, and changes only their copy. */
const reorder: Implementation = (view, fn, ...args) => {
  const { writeCheck } = view;
  const isPart = writeCheck instanceof FilteredCopyCheck && !writeCheck.isWhole(view.original());
  return view.item(
    isPart ? view.applyReal(fn, ...args) : view.change((list) => fn.apply(list, args)),
  );
};

/** Finds an item, whether it is asked for by its proxy or by its original. */
const search: Implementation = (view, fn, wanted, ...rest) => {
  const isHeldAsGiven = (view.original() as unknown[]).includes(wanted);
  return view.applyReal(fn, isHeldAsGiven ? wanted : originalOf(wanted), ...rest);
};

const lookUp: Implementation = (view, fn, key) => view.item(view.applyReal(fn, view.realKey(key)));

// The other array methods need no help: they are generic, and work on the proxy through its traps.
const ARRAY = table({
  ...Object.fromEntries(
    ['push', 'pop', 'shift', 'unshift', 'splice', 'fill', 'copyWithin'].map((name) => [
      name,
      change,
    ]),
  ),
  reverse: reorder,
  includes: search,
  indexOf: search,
  lastIndexOf: search,
  sort(view, fn, compare = byText) {
    const compareProxies = (a: unknown, b: unknown): unknown =>
      (compare as Callable)(view.item(a), view.item(b));
    return reorder(view, fn, compareProxies);
  },
});

const KEYED: Record<Key, Implementation> = {
  has: lookUp,
  delete: (view, fn, key) => change(view, fn, view.realKey(key)),
  clear: change,
  entries: (view) => view.entries(),
  *keys(view) {
    for (const [key] of view.entries()) yield key;
  },
  *values(view) {
    for (const [, value] of view.entries()) yield value;
  },
  forEach(view, _, callback, self) {
    for (const [key, value] of view.entries())
      (callback as Callable).call(self, value, key, view.proxy);
  },
};

const MAP = table({
  ...KEYED,
  [Symbol.iterator]: KEYED.entries!,
  get: lookUp,
  set: (view, fn, key, value) => change(view, fn, view.realKey(key), value),
});

const SET = table({
  ...KEYED,
  [Symbol.iterator]: KEYED.values!,
  add: (view, fn, value) => change(view, fn, view.realKey(value)),
});

/** `union`, `isSubsetOf` and the others compare members, so both sides must be of one sort. */
const compareSets: Implementation = (view, fn, other) => {
  const members = (set: unknown): Set<unknown> =>
    new Set(Array.from((set as Set<unknown>).keys(), (item) => view.item(item)));
  return fn.call(members(view.original()), members(other));
};

/** An array, Map or Set, as a live view: nothing is copied, and writes reach the original. */
export class CollectionView extends EntityView {
  protected override checkNestedWrites(key: Key, value: unknown): void {
    if (this.kind) super.checkNestedWrites(key, value);
  }

  protected override wrapMethod(key: Key, fn: Callable): unknown {
    const implementation = this.#implementationOf(key, fn);
    if (!implementation) return super.wrapMethod(key, fn);
    const body = (...args: unknown[]): unknown => implementation(this, fn, ...args);
    return disguise((...args: unknown[]) => {
      // A subclass may have rules for what it inherits.
      const member = this.guard()?.call(key, fn);
      return member ? member.invoke(this.original(), args, body) : body(...args);
    }, fn);
  }

  override snapshot(): object {
    const target = this.original();
    if (!this.#isOpen()) return super.snapshot();
    if (Array.isArray(target)) return Array.from(target, (item) => this.item(item));
    return isMap(target) ? new Map(this.entries()) : new Set(new Map(this.entries()).values());
  }

  item(value: unknown): unknown {
    return value === this.original() ? this.proxy : this.handOutProperty(ITEM, value);
  }

  applyReal(fn: Callable, ...args: unknown[]): unknown {
    return fn.apply(this.original(), args);
  }

  /** The key as the real collection has it, which may be the proxy. */
  realKey(key: unknown): unknown {
    const target = this.original() as Set<unknown>;
    return target.has(originalOf(key))
      ? originalOf(key)
      : target.has(key)
        ? key
        : unwrapStored(this, key);
  }

  *entries(): Generator<[unknown, unknown]> {
    const target = this.original() as Map<unknown, unknown>;
    const finder = new RuleFinder(this.proxies.enforcer);
    for (const [key, value] of target.entries()) {
      // A Map's key keeps its identity, unless there is something in it to guard.
      const shown = isSet(target)
        ? this.item(key)
        : finder.findsRules(key)
          ? this.handOut(key)
          : key;
      yield [shown, this.item(value)];
    }
  }

  #isOpen(): boolean {
    const target = this.original();
    return this.guard()?.use(Symbol.iterator, target)?.reveals(target) ?? true;
  }

  #implementationOf(key: Key, fn: Callable): Implementation | undefined {
    if (this.kind?.mutators?.includes(key)) return undefined;
    const target = this.original();
    if (!Array.isArray(target)) {
      if (!isNative(fn)) return undefined;
      if (isMap(target)) return MAP.get(key);
      return SET.get(key) ?? compareSets;
    }
    // Mongoose's `map` would fill a list of its own with proxies, and later save copies of them.
    if (this.kind && key === 'map')
      return (view, _, ...args) => onProxy(view, Array.prototype.map as Callable, ...args);
    // A subclass's own methods run on the real array, like any class's.
    return isNative(fn) ? (ARRAY.get(key) ?? onProxy) : undefined;
  }
}

const onProxy: Implementation = (view, fn, ...args) => fn.apply(view.proxy, args);

function byText(a: unknown, b: unknown): number {
  const [left, right] = [String(a), String(b)];
  return left < right ? -1 : left > right ? 1 : 0;
}
