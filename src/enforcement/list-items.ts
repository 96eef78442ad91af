import { contentOf, ormOf, storedAt } from '../orm/supported';
import { obtain } from '../support/obtain';
import { originalOf } from '../support/proxy-registry';
import { isCollection, isObject, type Key } from '../support/reflection';
import { isNode } from '../support/values';

// Which of a list's items are new, and which stand for old ones.

const formerItems = new WeakMap<object, WeakSet<object>>();

export function itemsOf(value: unknown): object[] {
  return isCollection(value)
    ? [...(value as Set<unknown>).values()].map(originalOf).filter(isObject)
    : [];
}

export function itemsEverIn(collection: object): WeakSet<object> {
  const known = obtain(formerItems, collection, () => new WeakSet<object>());
  for (const item of itemsOf(contentOf(collection))) known.add(item);
  return known;
}

export function hasId(value: unknown): boolean {
  return isNode(value) && ('id' in value || '_id' in value);
}

/** Whether a list has this subdocument, or has had it. It notes the one that is about to be overwritten. */
export function isMoved(list: unknown[], index: Key, item: unknown): boolean {
  const known = obtain(formerItems, list, () => new WeakSet<object>());
  const old: unknown = Reflect.get(list, index);
  if (isObject(old)) known.add(old);
  return isObject(item) && (known.has(item) || (!!ormOf(item) && itemsEverIn(list).has(item)));
}

/**
 * Pairs each item of a new list with the old one that it replaces: by its id, or else by its position.
 * An old item is paired once, so that its approval cannot be moved or copied to another.
 */
export function pairItems(
  olds: readonly unknown[],
  items: readonly unknown[],
  hasClass: boolean,
): [old: unknown, item: unknown][] {
  // The old items say which key is the id, since a request could send both.
  const idKey = olds.some((it) => idOf(it, '_id') !== undefined) ? '_id' : 'id';
  const [all, kept] = [new Set(olds.map(originalOf)), new Set(items.map(originalOf))];
  const free = new Set(olds.filter((it) => !kept.has(originalOf(it))));
  const byId = new Map<string | undefined, unknown[]>();
  for (const old of [...free].reverse()) obtain(byId, idOf(old, idKey), () => []).push(old);
  byId.delete(undefined);
  const take = (old: unknown): unknown => (free.delete(old) ? old : undefined);

  const changed = [...items.entries()].filter(([, it]) => !all.has(originalOf(it)));
  const named = changed.map(([, it]) => take(byId.get(idOf(it, idKey))?.pop()));
  return changed.flatMap(([position, item], at): [unknown, unknown][] => {
    if (named[at]) return [[named[at], item]];
    const old = olds[position];
    // Where the list declares no class, only an old item can say what rules a new one has.
    if (!hasClass) return [[old, item]];
    if (idOf(old, idKey) === undefined) return [[take(old), item]];
    // It is a new item. With no id of its own it may be meant as the old one, whose hidden fields it would lose.
    return idOf(item, idKey) === undefined && take(old)
      ? [
          [undefined, item],
          [old, item],
        ]
      : [[undefined, item]];
  });
}

function idOf(item: unknown, key: string): string | undefined {
  const real = originalOf(item);
  const id = isNode(real) ? storedAt(real, key) : undefined;
  return id == null || isNode(id) ? undefined : (String as (id: unknown) => string)(id);
}
