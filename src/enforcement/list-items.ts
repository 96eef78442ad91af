import { contentOf, storedAt } from '../orm/supported';
import { obtain } from '../support/obtain';
import { originalOf } from '../support/proxy-registry';
import { isCollection, isObject } from '../support/reflection';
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

/**
 * Pairs each item of a new list with the old one that it replaces: by its id, or else by its position.
 * An old item is paired once, so that its approval cannot be moved or copied to another.
 */
export function pairItems(
  olds: readonly unknown[],
  items: readonly unknown[],
): [old: unknown, item: unknown][] {
  const all = new Set(olds.map(originalOf));
  const changed = [...items.entries()].filter(([, it]) => !all.has(originalOf(it)));
  const kept = new Set(items.map(originalOf));
  const free = new Set(olds.filter((it) => !kept.has(originalOf(it))));
  const byId = new Map(Array.from(free, (it) => [idOf(it), it]));
  const take = (old: unknown): unknown => (free.delete(old) ? old : undefined);
  const named = changed.map(([, it]) =>
    idOf(it) === undefined ? undefined : take(byId.get(idOf(it))),
  );
  return changed.map(([position, item], at) => {
    const isAnother = idOf(item) !== undefined && idOf(olds[position]) !== undefined;
    return [named[at] ?? (isAnother ? undefined : take(olds[position])), item];
  });
}

function idOf(item: unknown): string | undefined {
  const real = originalOf(item);
  const id = isNode(real)
    ? (storedAt(real, '_id') ?? storedAt(real, 'id') ?? undefined)
    : undefined;
  return id === undefined || isNode(id) ? undefined : (String as (id: unknown) => string)(id);
}
