import { inspect } from 'node:util';
import { type As, createAs, joinAs } from '../enforcement/as';
import type { MemberGuard } from '../enforcement/member-guard';
import { NestedWrites } from '../enforcement/nested-writes';
import { isIterator } from '../enforcement/sequences/iterators';
import { REMOVED, withValueAt } from '../enforcement/trial-copy';
import type { EntityKind, Related, Write } from '../orm/orm';
import {
  contentAfter,
  contentOf,
  fieldsOf,
  isAbove,
  isInternal,
  ormOf,
  valueToJudge,
} from '../orm/supported';
import { andThen, toEventual } from '../support/awaitable';
import { originalOf, recordOf } from '../support/proxy-registry';
import {
  type Callable,
  type Descriptor,
  findDescriptor,
  isCollection,
  isMethod,
  isObject,
  isPlainObject,
  type Key,
  partOf,
  type Properties,
} from '../support/reflection';
import { replaceProxies } from '../support/replace-deep';
import { Mask, withheld } from './mask';
import { MaskSession } from './mask-session';
import { StoreView } from './store-view';
import { unwrapStored } from './unwrapping';
import { View, viewOf } from './view';

/** An object that may belong to an ORM, whose other ways to read and write fields are guarded too. */
export class EntityView extends View {
  protected readonly kind: EntityKind | undefined = ormOf(this.original());

  override read(key: Key): unknown {
    if (isInternal(this.kind, key)) return undefined;
    return this.kind?.stores.includes(key) ? this.#store(key) : super.read(key);
  }

  /** A virtual such as `this.email.toUpperCase()` shows no more than it does in JSON. */
  override readProperty(key: Key, reader: Callable): unknown {
    const target = this.original();
    const isVirtual =
      this.kind?.virtualOf?.(target, key) ??
      (this.kind?.writes &&
        !Object.hasOwn(fieldsOf(target), key) &&
        findDescriptor(target, key)?.get);
    if (!isVirtual || this.guard()?.lookup.hasOwnRule(key)) return super.readProperty(key, reader);
    return super.readProperty(key, () => {
      const before = withheld.count;
      const masked = new MaskSession(this.proxies, 'writable').of(target, this.as) as Properties;
      const value = masked[key];
      return withheld.count > before
        ? replaceProxies(value, this.#inPlaceOfMask)
        : reader.call(target);
    });
  }

  override writeProperty(...args: Parameters<View['writeProperty']>): boolean {
    const [key] = args;
    const isClosed = isInternal(this.kind, key) || this.kind?.stores.includes(key);
    return !isClosed && super.writeProperty(...args);
  }

  override ownKeys(): Key[] {
    if (!this.kind?.spreadsFields) return super.ownKeys();
    const fields = Object.keys(fieldsOf(this.original()));
    return [...new Set([...super.ownKeys(), ...fields.filter((key) => this.isVisible(key))])];
  }

  override describe(key: Key): Descriptor | undefined {
    const isField = this.kind?.spreadsFields && Object.hasOwn(fieldsOf(this.original()), key);
    return isField && this.isVisible(key) ? { enumerable: true } : super.describe(key);
  }

  override isVisible(key: Key): boolean {
    return !isInternal(this.kind, key) && super.isVisible(key);
  }

  protected override call(
    key: Key,
    member: MemberGuard | undefined,
    body: Callable,
    args: unknown[],
  ): unknown {
    const { kind } = this;
    if (!kind) return super.call(key, member, body, args);
    if (kind.printers?.includes(key)) return inspect(this.proxy);
    if (kind.readers.includes(key)) return this.#callReader(key, member, body, args);
    if (kind.mutators?.includes(key)) return this.#callMutator(key, member, body, args);

    const target = this.original();
    const [owner, path] = kind.placeGivenBy?.(target, key) ?? [];
    if (owner)
      return path!
        .split('.')
        .reduce(partOf, this.handOut(owner, this.proxies.enforcer.kept.ofEntity(owner)));
    if (key === 'set' || key === '$set') args = this.#withRealLinks(kind, args);
    this.#checkWrites(kind, key, args);
    // `countBooks()` has the rules of `Books`. Those of `getBooks()` come by its name.
    for (const field of member ? [] : (kind.reads?.(target, key) ?? [])) {
      if (this.guard()?.read(field)?.reveals(target) === false) return this.read(field);
    }
    return super.call(key, member, body, args);
  }

  /** `set('owner', user)` links the real user, as `owner = user` does. Anywhere else it copies what the caller sees. */
  #withRealLinks(kind: EntityKind, [first, ...rest]: unknown[]): unknown[] {
    const stored = (path: string, value: unknown): unknown =>
      kind.isReference?.(this.original(), path) ? unwrapStored(this, value, path) : value;
    if (typeof first === 'string')
      return [first, ...rest.map((it, at) => (at === 0 ? stored(first, it) : it))];
    if (!kind.isReference || !isPlainObject(first) || recordOf(first)) return [first, ...rest];
    const fields = Object.entries(first).map(([path, value]) => [path, stored(path, value)]);
    return [Object.fromEntries(fields), ...rest];
  }

  #checkWrites(kind: EntityKind, method: Key, args: unknown[]): void {
    const target = this.original();
    const nested = new NestedWrites(this.proxies.enforcer);
    const writes = kind.writes?.(target, method, args) ?? [];
    for (const [path, value] of writes) nested.checkPath(target, this.as, path.split('.'), value);
    if (kind.leavesList?.(target, method)) this.writeCheck?.allow(REMOVED);
    if (writes.length > 0) {
      const change = (draft: unknown, [path, value]: Write): unknown =>
        withValueAt(draft, path.split('.'), valueToJudge(target, path, value));
      this.writeCheck?.allow(writes.reduce(change, target));
    }
    const related = kind.relatedBy?.(target, method);
    if (related?.isCreating) nested.checkNewItem(this.#asOfRelated(related), args[0]);
  }

  protected override asOfResult(
    member: MemberGuard | undefined,
    method: Key,
    result: object,
  ): As | undefined {
    const target = this.original();
    if (isAbove(result, target)) return this.proxies.enforcer.kept.ofEntity(result);
    // `getBooks({ raw: true })` gives plain rows.
    const related = this.kind?.relatedBy?.(target, method);
    return related ? this.#asOfRelated(related) : super.asOfResult(member, method, result);
  }

  #asOfRelated({ key, model }: Related): As | undefined {
    return joinAs(this.rules().declaredAsAt(key), createAs(model, undefined));
  }

  /** `get('address.city')` is checked as reading those properties would be. */
  #callReader(key: Key, member: MemberGuard | undefined, body: Callable, args: unknown[]): unknown {
    const target = this.original();
    const content = contentOf(target);
    if (typeof args[0] === 'string' && !Array.isArray(content)) {
      let [seen, real] = [
        content === target ? this.proxy : this.handOut(content, this.as),
        content,
      ];
      const names = args[0].split('.');
      for (const [at, name] of names.entries()) {
        const isGuarded = viewOf(seen)?.isGuarded(name);
        [seen, real] = [partOf(seen, name), partOf(real, name)];
        // A denial handler's value, or a filtered copy.
        if (isGuarded && originalOf(seen) !== real)
          return isObject(seen) ? names.slice(at + 1).reduce(partOf, seen) : seen;
      }
      // The live value, which needs its property's check for writing.
      if (body.apply(target, args) === real) return seen;
    }
    // Denied keys are left out, so that the copy can be saved.
    const onMask = (...given: unknown[]): unknown =>
      new MaskSession(this.proxies, 'copy').run(target, this.as, body, given, key).value;
    const result = toEventual(this.run(key, member, onMask, args));
    return andThen(result, (copy) => this.handOut(replaceProxies(copy, this.#inPlaceOfMask)));
  }

  readonly #inPlaceOfMask = (value: object): unknown => {
    const mask = recordOf(value);
    if (!(mask instanceof Mask)) return value;
    if (!mask.entity) return this.handOut(mask.original(), mask.as);
    const entity = viewOf(this.handOut(mask.entity, mask.as))!;
    return new StoreView(entity, mask.original()).proxy;
  };

  /** `homes.push({ street })` writes a street, and whatever property `homes` was read from. */
  #callMutator(
    key: Key,
    member: MemberGuard | undefined,
    body: Callable,
    given: unknown[],
  ): unknown {
    // The trial would use up an iterator, as in `books.set(byId.values())`.
    const args = given.map((arg) =>
      isMethod(arg) ? arg : unwrapStored(this, isIterator(arg) ? [...arg] : arg),
    );
    const target = this.original();
    const nested = new NestedWrites(this.proxies.enforcer);
    // `homes.set(0, home)` is `homes[0] = home`, and erases what the old item held.
    const isKeyed = key === 'set' && args.length >= 2;
    if (isKeyed) nested.checkPath(target, this.as, String(args[0]).split('.'), args[1]);
    if (this.as ?? this.writeCheck) {
      // A callback, as of `sort`, must get proxies in the trial too.
      const trial = [...args];
      this.takeIn(trial, key);
      const next = contentAfter(target, key, trial);
      if (!isKeyed) nested.checkAddedItems(target, this.as, isCollection(next) ? next : args);
      this.writeCheck?.allow(next);
    }
    return this.handOutResult(this.run(key, member, body, args), this.as);
  }

  #store(key: Key): unknown {
    const store = (this.original() as Properties)[key];
    return isObject(store) ? new StoreView(this, store).proxy : store;
  }
}
