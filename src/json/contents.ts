import { peek, unwoven } from '../enforcement/original-functions';
import { loadsLazily, ormOf } from '../orm/supported';
import { obtain } from '../support/obtain';
import { firstReadOf } from '../support/probe-getter';
import {
  type Callable,
  chainOf,
  findDescriptor,
  hasMethod,
  isCollection,
  isMap,
  isNative,
  isObject,
  type Key,
  type Properties,
  prototypeOf,
} from '../support/reflection';
import { isNode } from '../support/values';

/** `get half() { return new Money(this.#cents / 2) }` could be followed for ever. */
const MAX_MADE_IN_A_ROW = 2;

/** Lists the objects that an object holds, for one search through a graph. */
export class Contents {
  /** How many getters that make a new object each time have led to an object. */
  readonly #made = new Map<object, number>();

  of(holder: object): [key: Key, child: object][] {
    const made = this.#made.get(holder) ?? 0;
    const entries = storedIn(holder).filter((entry): entry is [Key, object] => isNode(entry[1]));
    if (made > 0) for (const [, child] of entries) this.#made.set(child, made);
    if (made >= MAX_MADE_IN_A_ROW) return entries;

    for (const [key, getter] of gettersOfHiddenState(holder)) {
      const child = peek(holder, getter);
      if (!isNode(child)) continue;
      // `[...this.#items]` is a new list, but its items are not new.
      const again = peek(holder, getter);
      const isNew = Array.isArray(child) ? child[0] !== (again as unknown[])?.[0] : child !== again;
      if (isNew || made > 0) this.#made.set(child, made + Number(isNew));
      entries.push([key, child]);
    }
    return entries;
  }
}

function storedIn(holder: object): [Key, unknown][] {
  const kind = ormOf(holder);
  const items = isMap(holder) ? [...holder].flat() : isCollection(holder) ? [...holder] : [];
  const entries = items.filter(isObject).map((item): [Key, unknown] => ['', item]);
  if (kind?.content) return [['', kind.content(holder)]];
  if (isCollection(holder) && (kind || isNative(holder.constructor))) return entries;
  if (kind) {
    const stores = kind.stores.map((key) => (holder as Properties)[key] ?? {});
    const fields = (stores.length > 0 ? stores : [holder]).flatMap((it) => Object.entries(it));
    return [...fields, ['', kind.parentOf?.(holder)]];
  }
  for (const key of Reflect.ownKeys(holder))
    entries.push([key, findDescriptor(holder, key)?.value]);
  return entries;
}

type Getters = [Key, Callable][];

const gettersByClass = new WeakMap<object, Getters>();

/** All its getters, if one of them shows that it keeps state in #private fields or a closure. */
export function gettersOfHiddenState(object: object): Getters {
  // Node's streams have getters that print a deprecation warning.
  if (hasMethod(object, 'pipe') && hasMethod(object, 'on')) return [];
  if (ormOf(object) || (isCollection(object) && isNative(object.constructor))) return [];
  const prototype = prototypeOf(object);
  const inherited = prototype
    ? obtain(gettersByClass, prototype, () => gettersIfHidden(chainOf(prototype)))
    : [];
  return [...inherited, ...gettersIfHidden([object])];
}

function gettersIfHidden(holders: readonly object[]): Getters {
  const getters = holders
    .flatMap((holder) =>
      Object.getOwnPropertyNames(holder).map((key) => [key, findDescriptor(holder, key)?.get]),
    )
    .filter((entry): entry is [string, Callable] => entry[1] !== undefined)
    .filter(([key, getter]) => !isNative(getter) && !loadsLazily(key, getter));
  return getters.some(([, getter]) => firstReadOf(unwoven(getter)) === null) ? getters : [];
}
