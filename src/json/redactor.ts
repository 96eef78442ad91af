import { types } from 'node:util';
import { currentAuthentication } from '../authentication/security-context';
import { DENIED } from '../enforcement/call';
import { createScope } from '../expression/runtime/scope';
import { abandon } from '../support/awaitable';
import { originalOf, recordOf } from '../support/proxy-registry';
import {
  type Class,
  hasMethod,
  isMap,
  type Properties,
  prototypeOf,
  setOwn,
} from '../support/reflection';
import { CustomToJson } from './custom-to-json';
import { CycleCheck, explainingOverflow, TRACKED_DEPTH } from './cycle-check';
import { type Field, type JsonPlan, readField } from './json-plan';
import { behind, type JsonSettings, Masked } from './json-settings';
import { ObjectSorter } from './object-sorter';

/**
 * One walk over real objects, as one caller, that gives what `JSON.stringify` should write. With
 * `copiesAll` the result shares no object with its input; without, only changed parts are copied.
 */
export class Redactor {
  readonly #scope = createScope({ caller: currentAuthentication() });
  readonly #sorter: ObjectSorter;
  #ownJson: CustomToJson | undefined;

  constructor(
    private readonly proxies: JsonSettings,
    private readonly copiesAll: boolean,
    private readonly ancestors = new CycleCheck(),
  ) {
    this.#sorter = new ObjectSorter(proxies.enforcer);
  }

  redact(value: unknown, key = '', as?: Class): unknown {
    if (typeof value !== 'object' || value === null) return value;
    try {
      return this.#walk(value, key, as, 0);
    } catch (error) {
      throw explainingOverflow(error);
    }
  }

  #walk(value: object, key: string | number, as: Class | undefined, depth: number): unknown {
    if (depth >= TRACKED_DEPTH) this.ancestors.enter(value, depth);
    const result =
      typeof (value as Properties).toJSON === 'function'
        ? this.#withToJson(value, String(key), as, depth)
        : this.#structure(value, as, depth + 1, this.copiesAll);
    if (depth >= TRACKED_DEPTH) this.ancestors.leave(value);
    return result;
  }

  /** Every proxy has a `toJSON`, so this is also where proxies are met. */
  #withToJson(value: object, key: string, as: Class | undefined, depth: number): unknown {
    if (prototypeOf(value) === Date.prototype && !Object.hasOwn(value, 'toJSON')) return value;
    if (recordOf(value)) {
      const [redactor, original, itsAs] = this.#behind(value, as);
      return hasMethod(original, 'toJSON')
        ? redactor.#withToJson(original, key, itsAs, depth)
        : redactor.#structure(original, itsAs, depth + 1, this.copiesAll);
    }
    if (this.#sorter.of(value) === 'value') return value;

    this.#ownJson ??= new CustomToJson(this.proxies);
    const result = this.#ownJson.of(new Masked(value, this.proxies, as), key);
    if (typeof result !== 'object' || result === null) return forJson(result);
    const [redactor, original, itsAs] = this.#behind(result, result === value ? as : undefined);
    // JSON does not ask a result for its `toJSON` in turn, so the copy must not have one.
    return redactor.#structure(original, itsAs, depth + 1, this.copiesAll || 'toJSON' in original);
  }

  /** The object behind a proxy, to be walked under the rules of whoever made that proxy. */
  #behind(value: object, as: Class | undefined): [Redactor, object, Class | undefined] {
    const record = behind(value);
    if (!record) return [this, originalOf(value), as];
    const { proxies } = record;
    const redactor =
      proxies === this.proxies ? this : new Redactor(proxies, this.copiesAll, this.ancestors);
    return [redactor, record.original(), record.as ?? as];
  }

  #structure(value: object, as: Class | undefined, depth: number, copies: boolean): unknown {
    if (Array.isArray(value)) {
      const items = value.constructor === Array ? value : this.#visibleItems(value);
      return this.#array(items, as, depth, copies);
    }
    const treatment = this.#sorter.of(value, as);
    if (treatment === 'object') {
      return copies ? this.#copied(value, depth) : this.#shared(value as Properties, depth);
    }
    if (treatment === 'value') return 'toJSON' in value ? this.#copied(value, depth) : value;
    if (treatment === 'collection') return this.#collection(value, as, depth);
    if (as && treatment.guard.isEnvelope(value)) return this.#copied(value, depth, as);
    if (!recordOf(value)) return this.#guarded(value as Properties, treatment, depth);
    const [redactor, original, itsAs] = this.#behind(value, as);
    return redactor.#structure(original, itsAs, depth, copies);
  }

  /** A subclass's own rule covers its items. */
  #visibleItems(items: unknown[]): unknown[] {
    const plan = recordOf(items) ? undefined : this.#sorter.of(items);
    if (typeof plan !== 'object') return items;
    return Array.from(items, (item, index) =>
      this.#read(items, plan.fieldAt(index, `${index}`), item),
    );
  }

  #array(items: unknown[], as: Class | undefined, depth: number, copies: boolean): unknown[] {
    let copy: unknown[] | undefined = copies ? [] : undefined;
    for (let index = 0; index < items.length; index++) {
      const item = items[index];
      const isObject = typeof item === 'object' && item !== null;
      const result = isObject ? this.#item(item, index, as, depth) : item;
      if (copy !== undefined) copy.push(isObject ? result : forJson(item));
      else if (isObject && result !== item) (copy = prefixOf(items, index)).push(result);
    }
    return copy ?? items;
  }

  /** A list's items are mostly of one guarded class, and then need no sorting out. */
  #item(item: object, index: number, as: Class | undefined, depth: number): unknown {
    const isOrdinary = (item as Properties).toJSON === undefined && as === undefined;
    const plan = isOrdinary && this.#sorter.lastPlanFor(Object.getPrototypeOf(item));
    return plan && depth < TRACKED_DEPTH && !recordOf(item) && !Array.isArray(item)
      ? this.#guarded(item as Properties, plan, depth + 1)
      : this.#walk(item, index, as, depth);
  }

  /** An object without rules, copied only if something below it changes. */
  #shared(object: Properties, depth: number): object {
    let copy: Properties | undefined;
    for (const key in object) {
      const value = object[key];
      if (typeof value !== 'object' || value === null || !isOwn(object, key)) continue;
      const result = this.#walk(value, key, undefined, depth);
      if (result !== value) setOwn((copy ??= { ...object }), key, result);
    }
    return copy ?? object;
  }

  #copied(object: object, depth: number, as?: Class): object {
    const copy = {};
    for (const key of Object.keys(object))
      this.#put(copy, key, (object as Properties)[key], depth, as);
    return copy;
  }

  /** Starts from a spread, the quickest copy there is, and then mends the keys that need it. */
  #guarded(object: Properties, plan: JsonPlan, depth: number): object {
    const copy = { ...object };
    let position = 0;
    for (const key in copy) {
      const field = plan.fieldAt(position++, key);
      const value = copy[key];
      const isScalar =
        typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean';
      if (isScalar && field.isOpen) continue;
      const result = isOwn(copy, key) ? this.#ownValue(object, field, value, depth) : value;
      if (result !== value) copy[key] = result;
    }
    if (plan.getters.length > 0) this.#addGetters(copy, object, plan, depth);
    return this.copiesAll ? tidied(copy) : copy;
  }

  #ownValue(object: object, field: Field, value: unknown, depth: number): unknown {
    if (field.isDropped || forJson(value) === undefined) return undefined;
    const shown = field.guard === undefined ? value : this.#read(object, field, value);
    const isObject = typeof shown === 'object' && shown !== null;
    return isObject ? this.#walk(shown, field.key, undefined, depth) : forJson(shown);
  }

  #addGetters(copy: Properties, object: object, plan: JsonPlan, depth: number): void {
    for (const field of plan.getters) {
      if (field.isDropped || Object.hasOwn(copy, field.key)) continue;
      const value = this.#read(object, field, undefined);
      if (typeof value === 'object' && types.isPromise(value)) abandon(value);
      else this.#put(copy, field.key, value, depth);
    }
  }

  #read(object: object, field: Field, known: unknown): unknown {
    const value = readField(object, field, this.#scope, known);
    return value !== DENIED ? value : this.proxies.omitsDenied ? undefined : null;
  }

  #put(copy: object, key: string, value: unknown, depth: number, as?: Class): void {
    const isObject = typeof value === 'object' && value !== null;
    const result = isObject ? this.#walk(value, key, as, depth) : forJson(value);
    if (result !== undefined) setOwn(copy, key, result);
  }

  /** JSON writes a Map or a Set as `{}`, but a replacer may look inside. */
  #collection(value: object, as: Class | undefined, depth: number): unknown {
    if (Object.keys(value).length > 0) return this.#copied(value, depth);
    if (!this.copiesAll) return this.proxies.wrap(value, as);
    const item = (it: unknown): unknown => this.#array([it], as, depth, true)[0];
    if (!isMap(value)) return new Set(Array.from(value as Set<unknown>, item));
    return new Map(
      Array.from(value, ([key, it]) => [this.#array([key], undefined, depth, true)[0], item(it)]),
    );
  }
}

/** Unlike `Object.hasOwn`, this form costs nothing inside `for…in`. */
function isOwn(object: object, key: string): boolean {
  return Object.prototype.hasOwnProperty.call(object, key);
}

/** JSON has no place for functions and symbols, and a function could close over anything. */
function forJson(value: unknown): unknown {
  return typeof value === 'function' || typeof value === 'symbol' ? undefined : value;
}

/** Without the keys that JSON would pass over: symbols, and those that were blanked. */
function tidied(copy: Properties): object {
  const tidy = {};
  for (const key of Object.keys(copy)) if (copy[key] !== undefined) setOwn(tidy, key, copy[key]);
  return tidy;
}

/** A plain array, where `slice` would give an instance of a subclass. */
function prefixOf(items: readonly unknown[], length: number): unknown[] {
  const prefix = [];
  for (let index = 0; index < length; index++) prefix.push(items[index]);
  return prefix;
}
