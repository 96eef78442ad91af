import { ConfigurationError } from '../../errors';
import type { CompiledRule, Verdict } from '../../expression/compile/compiled-rule';
import { callerOf, type Scope } from '../../expression/runtime/scope';
import { UNKNOWN_VALUE } from '../../orm/orm';
import { ormOf } from '../../orm/supported';
import { andThen, type Eventual, isThenable, mapInBatches } from '../../support/awaitable';
import { WhenHot } from '../../support/generated-code';
import { isMap, isObject, isSet, type Properties, typeName } from '../../support/reflection';
import { isAsyncSequence, throughAsyncSequence } from '../sequences/async-sequence';
import { isIterator, SKIP, throughIterator } from '../sequences/iterators';
import { isTiedToItself, pageWith } from './copy-page';
import { generateFilter } from './quick-filter';

/** JSON writes a Map as `{}`, but Mongoose's as an object. */
class MapWithJson<K, V> extends Map<K, V> {
  toJSON(): object {
    return Object.fromEntries(this) as object;
  }
}

/** Makes copies of collections that hold only what one rule grants. */
export class Filter {
  readonly #quick = new WhenHot(() => {
    const test = this.rule.quickTest();
    return test && generateFilter(test);
  });

  constructor(
    private readonly rule: CompiledRule,
    private readonly where: string,
    private readonly concurrency = 1,
  ) {}

  apply(value: unknown, scope: Scope): Eventual<unknown> {
    if (value == null) return value;
    if (Array.isArray(value)) return this.#list(value, scope);
    if (isSet(value)) return andThen(this.#list([...value], scope), (kept) => new Set(kept));
    if (isMap(value)) {
      const entries = Array.from(value, ([key, item]) => ({ key, value: item }));
      return andThen(this.#list(entries, scope), (kept) => {
        const pairs = kept.map((entry) => [entry.key, entry.value] as const);
        return ormOf(value) ? new MapWithJson(pairs) : new Map(pairs);
      });
    }
    const caller = callerOf(scope);
    if (isAsyncSequence(value))
      return throughAsyncSequence(value, this.#step(scope, true), caller, this.concurrency);
    if (isIterator(value)) return throughIterator(value, this.#step(scope, false), caller);
    if (typeof value === 'number') {
      throw this.#error(
        "cannot filter this number. If it is one of Prisma's counts, declare _count with " +
          '@AuthorizeReturnObject({ as: () => Object }).',
      );
    }
    throw this.#error(
      `cannot filter this ${typeName(value)}. It takes an array, a Set, a Map, an iterator, a ` +
        "stream or an Observable. To filter inside a page, give @PostFilter its path: { path: 'items' }.",
    );
  }

  /** Copies each object along the path, and filters what the path ends at. */
  applyAt(value: unknown, [key, ...rest]: readonly string[], scope: Scope): Eventual<unknown> {
    if (key === undefined || value == null) return this.apply(value, scope);
    if (!isObject(value) || !(key in value)) {
      throw this.#error(`the path leads to "${key}", which this ${typeName(value)} does not have.`);
    }
    if (isTiedToItself(value)) {
      throw this.#error(`a ${typeName(value)} with a function in a field cannot be copied safely.`);
    }
    const inner = (value as Properties)[key];
    return andThen(this.applyAt(inner, rest, scope), (kept) => pageWith(value, key, inner, kept));
  }

  /** Whether nothing would be left out. An iterator or a stream is not stored, and does not count. */
  keepsAll(value: unknown, [key, ...rest]: readonly string[], scope: Scope): Eventual<boolean> {
    // What a promise holds, or a query left out, cannot be seen. So only a rule that needs no item can say.
    if (isThenable(value) || value === UNKNOWN_VALUE)
      return andThen(
        this.rule.decide({ ...scope, filterObject: UNKNOWN_VALUE }),
        (verdict) => verdict === true,
      );
    if (!isObject(value)) return true;
    if (key !== undefined) return this.keepsAll((value as Properties)[key], rest, scope);
    if (!Array.isArray(value) && !isSet(value) && !isMap(value)) return true;
    const sizeOf = (items: unknown): number => [...(items as unknown[])].length;
    return andThen(this.apply(value, scope), (kept) => sizeOf(kept) === sizeOf(value));
  }

  #list<T>(items: readonly T[], scope: Scope): Eventual<T[]> {
    const kept: T[] = [];
    for (let index = 0; index < items.length; index++) {
      index = this.#quick.get()?.(items, index, kept, scope) ?? index;
      if (index === items.length) break;
      const item = (scope.filterObject = items[index] as T);
      const verdict = this.rule.decide(scope);
      if (verdict === true) kept.push(item);
      else if (scope.async && verdict instanceof Promise) {
        return this.#finishList(verdict, items.slice(index), kept, scope);
      }
    }
    scope.filterObject = undefined;
    return kept;
  }

  /** By default one at a time, so that a long list does not start a thousand queries at once. */
  async #finishList<T>(first: Promise<Verdict>, items: T[], kept: T[], scope: Scope): Promise<T[]> {
    const verdicts = await mapInBatches(items, this.concurrency, (filterObject, index) =>
      index === 0 ? first : this.rule.decide({ ...scope, filterObject }),
    );
    return [...kept, ...items.filter((_, index) => verdicts[index] === true)];
  }

  #step(scope: Scope, async: boolean): (item: unknown) => unknown {
    return (filterObject) =>
      andThen(this.rule.decide({ ...scope, filterObject, async }), (verdict) =>
        verdict === true ? filterObject : SKIP,
      );
  }

  #error(problem: string): ConfigurationError {
    return new ConfigurationError(`${this.where}: ${problem}`, { code: 'NOT_FILTERABLE' });
  }
}
