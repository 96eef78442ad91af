import type { Enforcer } from '../enforcement/enforcer';
import { unwoven } from '../enforcement/original-functions';
import { contentOf, ormOf } from '../orm/supported';
import { classOf } from '../rules/registry';
import { obtain } from '../support/obtain';
import { recordOf } from '../support/proxy-registry';
import {
  type Callable,
  chainOf,
  findDescriptor,
  isMap,
  isSet,
  prototypeOf,
  sourceOf,
} from '../support/reflection';
import { isValue } from '../support/values';

/** A getter may make a new object each time, without end. */
export const MAX_GETTER_HOLDERS = 1_000;

/** Looks through an object graph for anything that has rules. */
export class RuleFinder {
  readonly #clean = new Set<object>();

  constructor(private readonly enforcer: Enforcer) {}

  /**
   * #private fields cannot be seen, and count as having rules. Given the `code` that will use the
   * graph, the getters that it mentions are asked instead.
   */
  findsRules(start: unknown, code?: string): boolean {
    if (!isNode(start)) return false;
    const found = new Set([start]);
    let getterHolders = 0;
    for (const object of found) {
      if (recordOf(object) || ormOf(object) || this.#isGuarded(object)) return true;
      if (code === undefined && hasPrivateFields(object)) return true;
      const asks = hasPrivateFields(object) && ++getterHolders <= MAX_GETTER_HOLDERS;
      const hidden = asks ? behindGetters(object, (name) => code!.includes(`.${name}`)) : [];
      for (const child of [...childrenOf(object), ...hidden]) {
        if (!this.#clean.has(child)) found.add(child);
      }
    }
    if (getterHolders === 0) for (const object of found) this.#clean.add(object);
    return false;
  }

  #isGuarded(object: object): boolean {
    const guard = this.enforcer.guardOf(object);
    if (!guard || guard.hasRules) return guard !== undefined;
    return [...Object.keys(object), ...guard.keys()].some((key) => guard.use(key, object));
  }
}

export function isNode(value: unknown): value is object {
  return typeof value === 'object' && value !== null && !isValue(value);
}

/** The objects that this one holds in its data properties, or as a collection. */
export function childrenOf(holder: object): object[] {
  const content = contentOf(holder);
  if (content !== holder) return [content].filter(isNode);
  if (Array.isArray(holder)) return Object.values(holder).filter(isNode);
  const orm = isMap(holder) ? undefined : ormOf(holder);
  if (orm) return Object.values(orm.fields(holder)).filter(isNode);

  const items = isMap(holder) || isSet(holder) ? [...holder.entries()].flat() : [];
  const own = Reflect.ownKeys(holder).map((key) => findDescriptor(holder, key)?.value);
  return [...items, ...own].filter(isNode);
}

export function behindGetters(object: object, isWanted: (name: string) => boolean): object[] {
  return chainOf(object)
    .flatMap((holder) => Object.getOwnPropertyNames(holder).filter(isWanted))
    .map((name) => findDescriptor(object, name)?.get)
    .map((getter) => getter && peek(object, getter))
    .filter(isNode);
}

/** The real value, with no check. What cannot be read cannot have been copied either. */
export function peek(object: object, reader: Callable): unknown {
  try {
    return unwoven(reader).call(object);
  } catch {
    return undefined;
  }
}

const privateUsers = new WeakMap<object, boolean>();

export function hasPrivateFields(object: object): boolean {
  const prototype = prototypeOf(object);
  if (!prototype) return false;
  return obtain(privateUsers, prototype, () =>
    chainOf(prototype).some((holder) => {
      const type = classOf(holder);
      return type !== undefined && /\.#[\p{ID_Start}_$]/u.test(sourceOf(type));
    }),
  );
}
