import { leadingToMatches } from './graph-search';
import { recordOf } from './proxy-registry';
import {
  type Descriptor,
  isMap,
  isNative,
  isObject,
  isPlainObject,
  isSet,
  prototypeOf,
} from './reflection';

/**
 * Replaces our proxies and masks anywhere inside arrays, plain objects, Maps and Sets. Only the
 * containers that lead to a replacement are copied, so `{ limit: 20 }` keeps its identity.
 */
export function replaceProxies(value: unknown, replace: (proxy: object) => unknown): unknown {
  if (recordOf(value)) return replace(value as object);
  if (!isLiteral(value) || objectsIn(value).length === 0) return value;

  const replacements = new Map<unknown, unknown>();
  const changed = leadingToMatches(value, (object) => {
    if (!recordOf(object)) return isLiteral(object) ? objectsIn(object) : [];
    const replacement = replace(object);
    if (replacement === object) return [];
    replacements.set(object, replacement);
    return true;
  });
  const containers = [...changed].filter((object) => !replacements.has(object));
  for (const container of containers) replacements.set(container, emptyLike(container));
  const current = (item: unknown): unknown => replacements.get(item) ?? item;
  for (const container of containers) fill(current(container) as object, container, current);
  return current(value);
}

/** A class's instance may have #private fields, which a copy would lose. */
function isLiteral(value: unknown): value is object {
  if (isPlainObject(value)) return true;
  return (Array.isArray(value) || isMap(value) || isSet(value)) && isNative(value.constructor);
}

function objectsIn(container: object): object[] {
  if (Array.isArray(container)) return container.filter(isObject);
  if (isMap(container)) return [...container.keys(), ...container.values()].filter(isObject);
  if (isSet(container)) return [...container].filter(isObject);
  return Object.keys(container)
    .map((key): unknown => Object.getOwnPropertyDescriptor(container, key)!.value)
    .filter(isObject);
}

function emptyLike(container: object): object {
  if (Array.isArray(container)) return [];
  if (isMap(container)) return new Map();
  return isSet(container) ? new Set() : (Object.create(prototypeOf(container)) as object);
}

function fill(copy: object, container: object, current: (item: unknown) => unknown): void {
  if (Array.isArray(container)) {
    for (const item of container) (copy as unknown[]).push(current(item));
  } else if (isMap(container) && isMap(copy)) {
    for (const [key, item] of container) copy.set(current(key), current(item));
  } else if (isSet(container) && isSet(copy)) {
    for (const item of container) copy.add(current(item));
  } else {
    for (const key of Reflect.ownKeys(container)) {
      const own: Descriptor = Object.getOwnPropertyDescriptor(container, key)!;
      Object.defineProperty(
        copy,
        key,
        'value' in own ? { ...own, value: current(own.value) } : own,
      );
    }
  }
}
