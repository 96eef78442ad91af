import { obtain } from './obtain';

/**
 * Visits each object below `start` once, and gives those from which a match can be reached, the
 * matches included. `childrenOf` gives `true` for a match. Cycles and any depth are fine.
 */
export function leadingToMatches(
  start: object,
  childrenOf: (object: object) => Iterable<object> | true,
): Set<object> {
  const parents = new Map<object, object[]>([[start, []]]);
  const found = new Set<object>();
  // A Map's or a Set's iterator also visits what is added on the way.
  for (const object of parents.keys()) {
    const children = childrenOf(object);
    if (children === true) found.add(object);
    else for (const child of children) obtain(parents, child, () => []).push(object);
  }
  for (const object of found) for (const parent of parents.get(object)!) found.add(parent);
  return found;
}
