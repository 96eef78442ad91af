import { asMap } from '../expression/runtime/comparison';
import {
  contentOf,
  fieldsOf,
  isUnloaded,
  mappedProperty,
  ormOf,
  storedAt,
  valueToJudge,
} from '../orm/supported';
import { obtain } from '../support/obtain';
import { originalOf, recordOf } from '../support/proxy-registry';
import {
  isCollection,
  isMap,
  isObject,
  isPlainObject,
  isSet,
  type Key,
  partOf,
} from '../support/reflection';
import { isNode } from '../support/values';
import { type As, idOfAs } from './as';
import type { Enforcer } from './enforcer';
import { unselectedPaths } from './implied-writes';
import { hasId, isMoved, itemsEverIn, itemsOf, pairItems } from './list-items';
import type { MemberGuard } from './member-guard';
import type { ObjectRules } from './object-rules';
import { dataOf } from './property-access';
import { withValueAt } from './trial-copy';

/**
 * Checks the writes that reach below a property: `set('address.street', x)` writes the street, and
 * so does `address = { street }`. Each check throws if the caller may not write.
 */
export class NestedWrites {
  /** By `as` and by new value, the old values that it has been checked against. A graph may have cycles. */
  readonly #seen = new Map<string, Map<object, Set<unknown>>>();
  /** What each property would be after the paths so far, since `set({ 'a.b', 'a.c' })` changes `a` twice. */
  readonly #drafts = new Map<object, Map<string, unknown>>();
  /** The keys that have led from the written property to the object at hand. */
  readonly #path: string[] = [];

  constructor(
    private readonly enforcer: Enforcer,
    /** Is given each write in place of a check, for `assign` to judge them all together. */
    private readonly collect?: (
      member: MemberGuard,
      target: object,
      value: unknown,
      path: readonly string[],
    ) => void,
  ) {}

  /** Checks each step of a path that an ORM's method is about to write. */
  checkPath(holder: unknown, as: As | undefined, path: readonly string[], value: unknown): void {
    const [key, ...rest] = path;
    const content = originalOf(contentOf(originalOf(holder))) ?? (as && {});
    if (key === undefined || !isNode(content)) return;
    if (isCollection(content)) return this.#checkItems(content, as, path, value);

    const rules = this.enforcer.rulesOn(content, as);
    const drafts = obtain(this.#drafts, content, () => new Map<string, unknown>());
    drafts.set(
      key,
      withValueAt(
        drafts.get(key) ?? storedAt(content, key),
        rest,
        valueToJudge(content, path.join('.'), value),
      ),
    );
    this.#check(rules, content, key, drafts.get(key));
    if (rest.length === 0) return this.checkValue(content, rules, key, value);
    this.checkPath(storedAt(content, key), rules.declaredAsAt(key), rest, value);
    this.#checkImplied(content, rules, path, value);
  }

  /** Checks the fields that a new value for `holder[key]` sets, and those that it would erase. */
  checkValue(holder: object, rules: ObjectRules, key: Key, value: unknown): void {
    // `_.remove(list, …)` only moves items, and deletes the last.
    if (Array.isArray(holder) && (isMoved(holder, key, originalOf(value)) || value === undefined))
      return;
    const old = storedAt(holder, key);
    // On a plain row, `row.customer = null` only drops a relation that was loaded with it.
    const dropsRelation = value == null && isPlainObject(holder) && !this.collect && hasId(old);
    const isEmbedded = mappedProperty(holder, key)?.isRelation === false;
    this.#replace(
      old,
      rules.declaredAsAt(key),
      valueToJudge(holder, key, value),
      !dropsRelation,
      isEmbedded,
    );
    if (typeof key === 'string') this.#checkImplied(holder, rules, [key], value);
  }

  /** What an ORM would write besides: the path behind an alias, and the fields that were not loaded. */
  #checkImplied(entity: object, rules: ObjectRules, path: readonly string[], value: unknown): void {
    const [owner, writes = []] = ormOf(entity)?.unaliased?.(entity, [path.join('.'), value]) ?? [];
    for (const [real, it] of writes)
      this.checkPath(owner, this.enforcer.kept.ofEntity(owner!), real.split('.'), it);

    const [key = '', ...rest] = path;
    const as = rules.guard?.read(key)?.member.declaredAs();
    const isLinkOrList = isCollection(value) || (value != null && !isNode(value));
    if (!as || (rest.length === 0 && isLinkOrList)) return;
    const old = storedAt(entity, key);
    // A subdocument or a JSON column that was not loaded is written whole, whichever part of it is set.
    const isReplaced = (below: string[]): boolean =>
      rest.every((name, at) => below[at] === name) || partOf(entity, key) === undefined;
    this.#checkUnloaded(
      old,
      as,
      withValueAt(undefined, rest, value),
      (below) => isUnloaded(entity, [key, ...below]) && isReplaced(below),
    );
  }

  #checkUnloaded(
    old: unknown,
    as: As | undefined,
    value: unknown,
    isErased: (path: string[]) => boolean,
  ): void {
    for (const path of unselectedPaths(this.enforcer, old, as, isErased)) {
      this.#path.push(...path);
      this.checkPath(old, as, path, path.reduce(partOf, originalOf(value)));
      this.#path.splice(-path.length);
    }
  }

  /** Checks the fields of an item that is about to join a list of lent rows. */
  checkNewItem(as: As | undefined, item: unknown): void {
    this.#replace(undefined, as, item, false);
  }

  /** Checks the fields of each item of `next` that the collection has never had. `push(shift())` only moves one. */
  checkAddedItems(collection: unknown, as: As | undefined, next: unknown): void {
    const known = isObject(collection) ? itemsEverIn(collection) : new WeakSet();
    for (const item of itemsOf(next)) if (!known.has(item)) this.checkNewItem(as, item);
  }

  #check({ guard }: ObjectRules, target: object, key: Key, value: unknown): void {
    const member = guard?.write(key);
    if (!member) return;
    if (this.collect) this.collect(member, target, value, this.#path);
    else member.invoke(target, [value], () => undefined);
  }

  /** `homes.0.street` is one item's street. `homes.street` and `homes.$[].street` are all. */
  #checkItems(
    list: Iterable<unknown>,
    as: As | undefined,
    path: readonly string[],
    value: unknown,
  ): void {
    const [key = '', ...rest] = path;
    const isKeyed = isMap(list) || /^\d+$/.test(key);
    const items = isMap(list) ? [list.get(key)] : isKeyed ? [[...list][+key]] : [...list];
    const below = isKeyed || key.startsWith('$') ? rest : path;
    for (const item of items.length > 0 ? items : [undefined]) {
      if (below.length > 0) this.checkPath(item, as, below, value);
      else this.#replace(item, as, valueToJudge(list, isKeyed ? key : '0', value), true);
    }
  }

  /** `isEmbedded`: the ORM keeps the value in its holder's row, so it is no link to another. */
  #replace(
    old: unknown,
    lent: As | undefined,
    given: unknown,
    erases: boolean,
    isEmbedded = false,
  ): void {
    // `row.manager = proxyOfRow` brings its own class, and needs no guess.
    const hasClass = (recordOf(given) as { as?: As } | undefined)?.as !== undefined;
    const as = hasClass && lent?.every(({ place }) => place === 'below row') ? undefined : lent;
    const [current, value] = [originalOf(contentOf(originalOf(old))), originalOf(given)];
    if (value === current || (!as && !isNode(current))) return;
    if (isObject(value)) {
      const byValue = obtain(this.#seen, idOfAs(as), () => new Map<object, Set<unknown>>());
      const olds = obtain(byValue, value, () => new Set<unknown>());
      if (olds.has(current)) return;
      olds.add(current);
    }
    // Mongoose takes `address = []` for "unset".
    if (isCollection(value) && isNode(current) && !isCollection(current))
      this.#replaceFields(current, as, null, erases);
    if (Array.isArray(value) || Array.isArray(current)) {
      const items: unknown[] = Array.isArray(current) ? current : [];
      // Anything but a list is one more item, as in `$push`.
      if (!Array.isArray(value)) return this.checkNewItem(as, value);
      for (const [old, item] of pairItems(items, value, !!as))
        this.#replace(old, as, item, erases, isEmbedded);
    } else if (isSet(value)) {
      this.checkAddedItems(current, as, value);
    } else if (isMap(current) || isSet(current) || isMap(value)) {
      for (const [key, item] of asMap(value) ?? [])
        this.#replace(isMap(current) ? current.get(key) : undefined, as, item, erases);
    } else {
      this.#replaceFields(current, as, value, erases, isEmbedded);
    }
  }

  #replaceFields(
    current: unknown,
    as: As | undefined,
    value: unknown,
    erases: boolean,
    isEmbedded = false,
  ): void {
    const subject = isNode(current) ? current : value;
    // `post.author = otherUser` changes no user. In a patch, a validator may have made the instance of a request's data.
    const isEntity = isNode(value) && !isPlainObject(value) && (!this.collect || ormOf(value));
    if (!isNode(subject) || (isEntity && !isEmbedded && this.enforcer.guardOf(value)?.hasRules))
      return;
    const rules = this.enforcer.rulesOn(subject, as);
    const fields = isNode(value) ? dataOf(value) : {};
    // `post.author = null` and `post.author = { id: 2 }` unlink an author, and erase nothing of it.
    const isLink = isNode(value)
      ? // In a patch, a plain object that loses all but its id is part of a JSON column.
        Object.keys(fields).join() === 'id' && !(this.collect && isPlainObject(subject))
      : this.enforcer.guardOf(subject)?.hasRules &&
        // A request may drop only what has an id, and so lives on elsewhere.
        (!this.collect || hasId(subject));
    const isOverwritten = erases && subject === current && (isEmbedded || !isLink);
    if (isOverwritten && ormOf(subject))
      this.#checkUnloaded(subject, as, value, (path) => isUnloaded(subject, path));
    const erased = isOverwritten ? Object.keys(fieldsOf(subject)) : [];
    for (const key of new Set([...Object.keys(fields), ...erased])) {
      const [before, after] = [
        subject === current ? storedAt(subject, key) : undefined,
        fields[key],
      ];
      // Passing an unchanged value is harmless only if it could be read. Otherwise it is a guess.
      const read = rules.guard?.read(key);
      const isUnchanged =
        Object.is(before, originalOf(after)) &&
        (after === undefined || !read || (!read.waits && read.reveals(subject)));
      if (isUnchanged || (subject === value && ormOf(subject)?.isDefault?.(subject, key))) continue;
      this.#path.push(key);
      this.#check(rules, subject, key, valueToJudge(subject, key, after));
      this.#replace(before, rules.declaredAsAt(key), after, erases);
      this.#path.pop();
    }
  }
}
