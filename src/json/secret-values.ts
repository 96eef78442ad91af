import { type As, idOfAs, joinAs } from '../enforcement/as';
import type { ClassGuard } from '../enforcement/class-guard';
import type { Enforcer } from '../enforcement/enforcer';
import { peek } from '../enforcement/original-functions';
import { fieldsOf, isAbove, isInternal, loadsLazily, ormOf } from '../orm/supported';
import { propertyNameOf } from '../support/getter-names';
import { obtain } from '../support/obtain';
import { originalOf } from '../support/proxy-registry';
import {
  type Callable,
  findDescriptor,
  isCollection,
  isMethod,
  type Key,
} from '../support/reflection';
import { isNode } from '../support/values';
import { Contents } from './contents';
import { guardedBehind } from './json-settings';
import type { RuleFinder } from './rule-finder';
import { SecretIndex } from './secret-index';

/**
 * Finds the values in an object graph that the caller may not see. It is the last resort, for output
 * that was made from real objects, where a secret may stand under any key.
 */
export class SecretValues {
  /** By `as`, and then by object. Objects that share a part share an index, so each is read once. */
  readonly #indexes = new Map<string, Map<object, SecretIndex>>();
  readonly #contents = new Contents();

  constructor(
    private readonly enforcer: Enforcer,
    private readonly finder: RuleFinder,
  ) {}

  /** A subdocument can reach its document, which counts too unless `isPartAlone`. */
  below(root: object, as: As | undefined, isPartAlone = false): SecretIndex {
    const index = new SecretIndex();
    const pending: [object, As | undefined][] = [[root, as]];
    for (const [given, givenAs] of pending) {
      const [object, itsAs] = [originalOf(given), joinAs(guardedBehind(given)?.as, givenAs)];
      if (!this.#isFirstVisit(idOfAs(itsAs), object, index)) continue;
      const rules = this.enforcer.rulesOn(object, itsAs);
      if (rules.guard) this.#addDenied(object, rules.guard, index);
      for (const [key, child] of this.#contents.of(object)) {
        if (isPartAlone && isAbove(child, root)) continue;
        const childAs = rules.declaredAsAt(key);
        if (childAs || this.finder.findsRules(child)) pending.push([child, childAs]);
      }
    }
    return index;
  }

  #addDenied(object: object, guard: ClassGuard, index: SecretIndex): void {
    for (const key of new Set([...Object.keys(fieldsOf(object)), ...guard.keys()])) {
      const reader = readerFor(object, key);
      const member = reader && guard.use(key, object);
      if (!reader || (member?.member.isAsync && !member.waits)) continue;
      const isIgnored = guard.isIgnored(key);
      if (isIgnored || member?.checks.length) index.noteRule();
      const isShown =
        member?.member.kind === 'method' ? member.reveals(object) : member?.revealsWhole(object);
      if (isIgnored || isShown === false) this.#addAll(peek(object, reader), index);
    }
  }

  #addAll(secret: unknown, index: SecretIndex): void {
    const values = [secret];
    for (const given of values) {
      const value = originalOf(given);
      index.add(value);
      if (!isNode(value) || !this.#isFirstVisit('secret', value, index)) continue;
      const scalars: unknown[] = isCollection(value)
        ? [...value].flat()
        : Object.values(fieldsOf(value));
      for (const part of scalars) if (!isNode(part)) values.push(part);
      for (const [, child] of this.#contents.of(value)) values.push(child);
    }
  }

  #isFirstVisit(id: string, object: object, index: SecretIndex): boolean {
    const visited = obtain(this.#indexes, id, () => new Map<object, SecretIndex>());
    const earlier = visited.get(object);
    if (earlier) index.join(earlier);
    else visited.set(object, index);
    return !earlier;
  }
}

/** Gives nothing for what is no property, or would run a query, as an ORM's `getPosts()` does. */
function readerFor(object: object, key: Key): Callable | undefined {
  if (typeof key !== 'string') return undefined;
  const fields = fieldsOf(object);
  if (fields !== object) return Object.hasOwn(fields, key) ? () => fields[key] : undefined;
  const { get, value } = findDescriptor(object, key) ?? {};
  if (get) return loadsLazily(key, get) || isInternal(ormOf(object), key) ? undefined : get;
  if (!isMethod(value)) return key in object ? () => value : undefined;
  return value.length === 0 && propertyNameOf(key) && !ormOf(object) ? value : undefined;
}
