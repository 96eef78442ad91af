import { types } from 'node:util';
import { currentAuthentication, noteWithheld, runAs } from '../authentication/security-context';
import { type As, joinAs } from '../enforcement/as';
import { DENIED } from '../enforcement/call';
import type { ObjectRules } from '../enforcement/object-rules';
import { ormStateIn } from '../orm/supported';
import { abandon } from '../support/awaitable';
import { obtain } from '../support/obtain';
import { originalOf, recordOf } from '../support/proxy-registry';
import {
  hasMethod,
  isMap,
  isPlainObject,
  isSet,
  type Properties,
  prototypeOf,
  setOwn,
} from '../support/reflection';
import { isNode, isValue } from '../support/values';
import { runToJson } from './custom-to-json';
import { CycleCheck, TRACKED_DEPTH } from './cycle-check';
import { type Field, readField } from './field';
import type { Holes } from './holes';
import { type JsonPlan, planOf } from './json-plan';
import { guardedBehind, type JsonSettings, type Masking } from './json-settings';
import type { Walk } from './quick-copy';
import { withToJson } from './with-to-json';

/**
 * - `copy`: shares no object with the input.
 * - `json`: copies only the parts that change. It stands in for the result of a `toJSON`.
 * - `body`: the same, and an object with a `toJSON` and no rules still looks itself to a replacer.
 */
export type RedactorOutput = 'copy' | 'json' | 'body';

const LEVELS_AT_ONCE = 128;

/** What the walk does with an object. One that has rules gets its class's plan. */
type Sort = JsonPlan | 'value' | 'collection' | 'object';

/**
 * One walk over real objects, as one caller, that gives what `JSON.stringify` should write.
 */
export class Redactor implements Walk {
  readonly caller = currentAuthentication();
  readonly denied: null | undefined;
  readonly #sorts = new Map<object | null, Sort>();
  readonly #putOff: (() => void)[] = [];
  #hasWithheld = false;
  #masking: Masking | undefined;
  #others: Map<JsonSettings, Redactor> | undefined;

  constructor(
    private readonly proxies: JsonSettings,
    private readonly output: RedactorOutput,
    /** Given where something can wait for an async rule. */
    private readonly holes?: Holes,
    private readonly cycles = new CycleCheck(),
  ) {
    this.denied = proxies.omitsDenied ? undefined : null;
  }

  get #copiesAll(): boolean {
    return this.output === 'copy';
  }

  /** `args` are for the value's own `toJSON`: its key, or options such as `{ virtuals: true }`. */
  redact(value: unknown, as?: As, args: readonly unknown[] = ['']): unknown {
    if (typeof value !== 'object' || value === null) return value;
    return this.#finish(
      recordOf(value) || hasMethod(value, 'toJSON')
        ? this.#withToJson(value, args, as, 0)
        : this.#structure(value, as, 1, this.#copiesAll),
    );
  }

  #finish(result: unknown): unknown {
    for (let fill; (fill = this.#putOff.pop());) fill();
    return result;
  }

  #walk(value: object, key: string | number, as: As | undefined, depth: number): unknown {
    if (depth >= TRACKED_DEPTH) this.cycles.enter(value, depth);
    const result =
      typeof (value as Properties).toJSON === 'function'
        ? this.#withToJson(value, [String(key)], as, depth)
        : this.#structure(value, as, depth + 1, this.#copiesAll);
    if (depth >= TRACKED_DEPTH) this.cycles.leave(value);
    return result;
  }

  /** Every proxy and mask has a `toJSON`, so this is also where they are met. */
  #withToJson(value: object, args: readonly unknown[], as: As | undefined, depth: number): unknown {
    if (recordOf(value)) {
      return this.#behind(value, as, false, (redactor, original, itsAs) =>
        hasMethod(original, 'toJSON')
          ? redactor.#withToJson(original, args, itsAs, depth)
          : redactor.#structure(original, itsAs, depth + 1, this.#copiesAll),
      );
    }
    if (prototypeOf(value) === Date.prototype && !Object.hasOwn(value, 'toJSON')) return value;
    if (this.#sortOf(value) === 'value' && !Object.hasOwn(value, 'toJSON')) return value;

    const isLeft = this.output === 'body' && !as && !this.#findsRules(value);
    if (isLeft && !this.holes) return this.#redactedLater(value);
    if (!this.holes)
      return this.#afterToJson(
        runToJson(this.proxies, this.#masks, value, as, args),
        value,
        as,
        depth,
      );
    // With masks of its own, since a first try may have left a pending null in `this.cache`.
    let masks: Masking | undefined;
    const run = (): unknown =>
      runToJson(this.proxies, (masks = masks ? this.#masks.anew() : this.#masks), value, as, args);
    const result = this.#waiting(run, (it) => this.#afterToJson(it, value, as, depth));
    return isLeft && !isNode(result) ? withToJson(value, () => result) : result;
  }

  #afterToJson(result: unknown, value: object, as: As | undefined, depth: number): unknown {
    if (typeof result !== 'object' || result === null) return forJson(result);
    return this.#result(result, result === value ? as : undefined, depth + 1);
  }

  #waiting(read: () => unknown, finish: (value: unknown) => unknown): unknown {
    let isLater = false;
    const result = this.holes!.attempt(read, (value) =>
      isLater ? this.#finish(finish(value)) : finish(value),
    );
    isLater = true;
    return result;
  }

  get #masks(): Masking {
    return (this.#masking ??= this.proxies.startMasking());
  }

  #findsRules(value: object): boolean {
    return this.#masks.findsRules(value);
  }

  /** Its `toJSON` may still give an entity, from a closure or a #private field. */
  #redactedLater(value: object): object {
    const { proxies } = this;
    const { caller } = this;
    return withToJson(value, (...args) =>
      runAs(caller, () => new Redactor(proxies, 'json').redact(value, undefined, args)),
    );
  }

  /** JSON does not ask a `toJSON`'s result for its `toJSON` in turn, so the copy must not have one. */
  #result(value: object, as: As | undefined, depth: number): unknown {
    if (!recordOf(value)) {
      return this.#structure(value, as, depth, this.#copiesAll || 'toJSON' in value);
    }
    return this.#behind(value, as, true, (redactor, original, itsAs) =>
      redactor.#result(original, itsAs, depth),
    );
  }

  /** Goes on behind a proxy or a mask, under the rules of the `security` that made it. */
  #behind(
    value: object,
    as: As | undefined,
    isResult: boolean,
    next: (redactor: Redactor, original: object, as: As | undefined) => unknown,
  ): unknown {
    const original = originalOf(value);
    const guarded = guardedBehind(value);
    // The proxy of a promise, of a stream or of a Nest provider has nothing to write.
    if (!guarded) return {};
    const standIn = guarded.standIn?.(!isResult && hasMethod(original, 'toJSON'));
    const go = (redactor: Redactor): unknown =>
      standIn ? next(redactor, standIn, as) : next(redactor, original, joinAs(guarded.as, as));

    const { proxies, caller = this.caller } = guarded;
    const another = (): Redactor => new Redactor(proxies, this.output, this.holes, this.cycles);
    const goAll = (redactor: Redactor): unknown => redactor.#finish(go(redactor));
    if (caller !== this.caller) return runAs(caller, () => goAll(another()));
    if (proxies === this.proxies) return go(this);
    return goAll(obtain((this.#others ??= new Map<JsonSettings, Redactor>()), proxies, another));
  }

  /** Every so many levels it leaves an empty copy to be filled later, so that the stack stays short. */
  #structure(value: object, as: As | undefined, depth: number, copies: boolean): unknown {
    if (depth % LEVELS_AT_ONCE !== 0 || isValue(value) || isMap(value) || isSet(value)) {
      return this.#contents(value, as, depth, copies);
    }
    return this.#filledLater(value, as, depth, copies);
  }

  #filledLater(value: object, as: As | undefined, depth: number, copies: boolean): object {
    const copy = Array.isArray(value) ? [] : {};
    this.#putOff.push(() => {
      const contents = this.#contents(value, as, depth, copies) as Properties;
      for (const key of Object.keys(contents)) setOwn(copy, key, contents[key]);
      if (Array.isArray(copy)) copy.length = contents.length as number;
    });
    return copy;
  }

  #contents(value: object, as: As | undefined, depth: number, copies: boolean): unknown {
    if (Array.isArray(value)) {
      const items = value.constructor === Array ? value : this.#visibleItems(value);
      return this.#array(items, this.proxies.enforcer.asFor(as, value), depth, copies);
    }
    let sort = this.#sortOf(value);
    if (sort === 'value') return 'toJSON' in value ? this.#copied(value, undefined, depth) : value;
    if (sort === 'collection') return this.#collection(value, as, depth);

    let rules: ObjectRules | undefined;
    const { enforcer } = this.proxies;
    if (as || enforcer.variesByObject) {
      rules = enforcer.rulesOn(value, as);
      sort = rules.guard ? planOf(enforcer, rules.guard, value) : 'object';
    }
    const object = this.#withoutOrmState(value);
    if (sort !== 'object') return this.#guarded(object, sort, rules, depth);
    return copies ? this.#copied(object, rules, depth) : this.#shared(object, rules, depth);
  }

  #sortOf(value: object): Sort {
    const prototype = prototypeOf(value);
    if (prototype === Object.prototype) return 'object';
    if (prototype === null) return isValue(value) ? 'value' : 'object';
    return obtain(this.#sorts, prototype, () => this.#findSort(value));
  }

  #findSort(value: object): Sort {
    const { enforcer } = this.proxies;
    const guard = enforcer.guardOf(value);
    if (!guard?.hasRules) {
      if (isValue(value)) return 'value';
      if (isMap(value) || isSet(value)) return 'collection';
    }
    return guard ? planOf(enforcer, guard, value) : 'object';
  }

  #withoutOrmState(value: object): Properties {
    const keys = ormStateIn(value);
    if (!keys) return value as Properties;
    this.proxies.enforcer.strictness.tolerates(
      'spread entity',
      `A copy such as { ...entity } holds an ORM's own state (${keys.join(', ')}), which is never ` +
        'sent. Send the entity, or copy security.redact(entity).',
    );
    const descriptors = Object.getOwnPropertyDescriptors(value as Properties);
    for (const key of keys) delete descriptors[key];
    return Object.create(prototypeOf(value), descriptors) as Properties;
  }

  /** A subclass's own rule covers its items. */
  #visibleItems(items: unknown[]): unknown[] {
    const plan = this.#sortOf(items);
    if (typeof plan !== 'object') return items;
    return Array.from(items, (_, index) => this.#read(items, plan.fieldAt(index, `${index}`)));
  }

  #array(items: unknown[], as: As | undefined, depth: number, copies: boolean): unknown[] {
    let copy: unknown[] | undefined = copies ? [] : undefined;
    const plan = this.#planForItems(items, as, depth);
    for (let index = 0; index < items.length; index++) {
      const item = items[index];
      const isObject = typeof item === 'object' && item !== null;
      const result = isObject
        ? (plan?.quickCopy(item, this, undefined, depth + 1) ?? this.#walk(item, index, as, depth))
        : item;
      if (copy !== undefined) copy.push(isObject ? result : forJson(item));
      else if (isObject && result !== item) (copy = prefixOf(items, index)).push(result);
    }
    return copy ?? items;
  }

  /** A list's items are mostly of one class, whose generated code then takes them directly. */
  #planForItems(items: unknown[], as: As | undefined, depth: number): JsonPlan | undefined {
    const [first] = items;
    if (as || depth >= TRACKED_DEPTH || this.proxies.enforcer.variesByObject) return undefined;
    if (typeof first !== 'object' || first === null || recordOf(first) || 'toJSON' in first)
      return undefined;
    const sort = this.#sortOf(first);
    return typeof sort === 'object' ? sort : undefined;
  }

  /** An object without rules, copied only if something below it changes. */
  #shared(object: Properties, rules: ObjectRules | undefined, depth: number): object {
    let copy: Properties | undefined;
    for (const key in object) {
      const value = object[key];
      if (typeof value !== 'object' || value === null || !isOwn(object, key)) continue;
      const result = this.#walk(value, key, rules?.asAt(key), depth);
      if (result !== value) setOwn((copy ??= { ...object }), key, result);
    }
    if (!copy || this.output !== 'body' || isPlainObject(object)) return copy ?? object;
    return Object.setPrototypeOf(copy, prototypeOf(object)) as object;
  }

  #copied(object: object, rules: ObjectRules | undefined, depth: number): object {
    const copy = {};
    for (const key of Object.keys(object)) {
      const result = this.#below((object as Properties)[key], key, rules, depth);
      if (result !== undefined) setOwn(copy, key, result);
    }
    return copy;
  }

  #guarded(
    object: Properties,
    plan: JsonPlan,
    rules: ObjectRules | undefined,
    depth: number,
  ): object {
    const quick = plan.quickCopy(object, this, rules, depth);
    return quick ?? this.#fieldByField(object, plan, rules, depth);
  }

  #fieldByField(
    object: Properties,
    plan: JsonPlan,
    rules: ObjectRules | undefined,
    depth: number,
  ): object {
    plan.noteShape(object);

    const copy = {};
    const add = (field: Field, known: unknown): void => {
      const value = field.isDropped ? undefined : this.field(object, field, known, rules, depth);
      if (value !== undefined) setOwn(copy, field.key, value);
    };
    for (const [position, [key, value]] of Object.entries(object).entries()) {
      if (value !== undefined) add(plan.fieldAt(position, key), value);
    }
    for (const field of plan.getters) {
      if (!Object.prototype.propertyIsEnumerable.call(object, field.key)) add(field, undefined);
    }
    return copy;
  }

  /** `known` is a field's value. A getter's is not known until its rule has granted. */
  field(
    object: object,
    field: Field,
    known: unknown,
    rules: ObjectRules | undefined,
    depth: number,
  ): unknown {
    if (known !== undefined && forJson(known) === undefined) return undefined;
    if (this.holes && field.guard?.waits)
      return this.#laterField(object, field, known, rules, depth);
    const value = field.guard || known === undefined ? this.#read(object, field) : known;
    return this.#shown(value, field, known, rules, depth);
  }

  #laterField(
    object: object,
    field: Field,
    known: unknown,
    rules: ObjectRules | undefined,
    depth: number,
  ): unknown {
    const read = (): unknown => this.#read(object, field);
    return this.#waiting(read, (value) => this.#shown(value, field, known, rules, depth));
  }

  #shown(
    value: unknown,
    { key }: Field,
    known: unknown,
    rules: ObjectRules | undefined,
    depth: number,
  ): unknown {
    if (typeof value !== 'object' || value === null) return forJson(value);
    // A getter's promise is no data.
    if (known === undefined && types.isPromise(value)) return abandon(value);
    return this.#walk(value, key, rules?.asAt(key), depth);
  }

  #read(object: object, field: Field): unknown {
    const value = readField(object, field, this.caller);
    if (value !== DENIED) return value;
    this.noteDenial();
    return this.denied;
  }

  noteDenial(): void {
    if (!this.#hasWithheld) noteWithheld(this.denied === null ? 'null' : 'absent');
    this.#hasWithheld = true;
  }

  #below(value: unknown, key: string, rules: ObjectRules | undefined, depth: number): unknown {
    const isObject = typeof value === 'object' && value !== null;
    return isObject ? this.#walk(value, key, rules?.asAt(key), depth) : forJson(value);
  }

  /** JSON writes a Map or a Set as `{}`, but a replacer may look inside. */
  #collection(value: object, as: As | undefined, depth: number): unknown {
    if (
      this.output === 'body' &&
      !as &&
      !this.#findsRules(value) &&
      Object.keys(value).length === 0
    )
      return value;
    if (Object.keys(value).length > 0)
      return this.#copied(value, as && this.proxies.enforcer.rulesOn(value, as), depth);
    if (!this.#copiesAll) return this.proxies.wrap(value, as);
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

/** A plain array, where `slice` would give an instance of a subclass. */
function prefixOf(items: readonly unknown[], length: number): unknown[] {
  const prefix = [];
  for (let index = 0; index < length; index++) prefix.push(items[index]);
  return prefix;
}
