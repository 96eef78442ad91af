import { UNKNOWN_VALUE } from '../../orm/orm';
import {
  fieldsOf,
  isOrmOperation,
  loadsLazily,
  nameOfClass,
  ormOf,
  storedAt,
  valueToJudge,
} from '../../orm/supported';
import { rules } from '../../rules/registry';
import { originalOf, recordOf } from '../../support/proxy-registry';
import {
  findDescriptor,
  isCollection,
  isMap,
  isPlainObject,
  type Properties,
} from '../../support/reflection';
import { isNode } from '../../support/values';
import { type As, joinAs } from '../as';
import type { ClassGuard } from '../class-guard';
import type { Enforcer } from '../enforcer';
import { pathsSetBy } from '../implied-writes';
import type { MemberGuard } from '../member-guard';
import { NestedWrites } from '../nested-writes';
import type { ObjectRules } from '../object-rules';
import { peek } from '../original-functions';
import { dataOf } from '../property-access';
import {
  guardedHomeOf,
  hasNamedRule,
  invalidPatch,
  isPatch,
  OPERATION,
  whyUnassignable,
  whyUnfit,
} from './check-patch';

/** One property to set, once all of the patch has been granted. */
export interface Step {
  readonly target: object;
  readonly key: string;
  value: unknown;
}

/** One rule that the patch must pass. */
export interface WriteRule {
  readonly path: string;
  readonly member: MemberGuard;
  readonly target: object;
  readonly value: unknown;
  /** The step whose value a setter's `@PreFilter` may cut. */
  readonly step?: Step;
}

/** One key of a patch, and the property that it is for. */
interface Entry {
  readonly target: object;
  readonly as: As | undefined;
  readonly own: ObjectRules;
  readonly key: string;
  readonly current: unknown;
  readonly copy: object | undefined;
  readonly map: object | undefined;
  readonly path: string[];
}

/** All that a patch would do, worked out before anything is changed. */
export class PatchPlan {
  readonly steps: Step[] = [];
  readonly rules: WriteRule[] = [];

  constructor(
    private readonly enforcer: Enforcer,
    private readonly toStored: (list: unknown) => unknown,
  ) {}

  /**
   * `copy` takes the changes in place of the target, where only a new value would be noticed. `map` is
   * the ORM's Map that the target stands for.
   */
  add(
    target: object,
    as: As | undefined,
    patch: Properties,
    outer: readonly string[] = [],
    copy?: object,
    map?: object,
  ): void {
    const own = this.enforcer.rulesOn(target, as);
    // Sorted, so that the order of a body's keys changes nothing. A DTO's unset field is undefined.
    const data = dataOf(patch);
    for (const key of Object.keys(data).sort()) {
      const value = data[key];
      if (value === undefined) continue;
      const current = currentValue(target, key);
      const entry = { target, as, own, key, current, copy, map, path: [...outer, key] };
      if (isPatch(value) && takesPatch(current)) this.#merge(entry, value);
      else this.#replace(entry, isCollection(value) ? this.toStored(value) : value);
    }
  }

  #replace(entry: Entry, value: unknown): void {
    const { target, own, key, current, copy, map, path } = entry;
    const problem = whyUnassignable(copy ?? target, key) ?? whyUnfit(target, key, current, value);
    if (problem) throw invalidPatch(path, problem);
    if (own.guard && !own.declaredAsAt(key) && !own.guard.read(key)?.declaresAs)
      this.#doubtClassless(own.guard, value, path);

    const step = { target: copy ?? target, key, value };
    this.steps.push(step);
    const member = own.guard?.write(key);
    if (member) {
      const judged = valueToJudge(target, key, value);
      // A database takes 1 and 'yes' for true, and both get past `#value != true`.
      if (typeof current === 'boolean' && judged !== null && typeof judged !== 'boolean')
        throw invalidPatch(path, 'is true or false');
      this.rules.push({
        path: path.join('.'),
        member,
        target,
        value: judged,
        step: judged === value ? step : undefined,
      });
    }
    new NestedWrites(this.enforcer, (member, target, value, below) => {
      this.rules.push({ path: [...path, ...below].join('.'), member, target, value });
    }).checkValue(target, own, key, map ? valueToJudge(map, key, value) : value);
    if (!hasNamedRule(member)) this.#doubtSetter(entry);
  }

  /** `{ isAdmin: true }` must not get past the rule of the `role` that its setter writes. */
  #doubtSetter({ target, as, key, path }: Entry): void {
    const [holder, paths] = pathsSetBy(target, key);
    const nested = new NestedWrites(this.enforcer, (member, subject, value) => {
      if (!hasNamedRule(member)) return;
      const { label } = member.member;
      const problem =
        `A patch may set "${key}", which has no rule, and whose setter writes ${label}, which has one. ` +
        `Give "${key}" a rule for writing: 'permitAll' if it is open.`;
      const { strictness } = this.enforcer;
      strictness.warnOnce(`${key} sets ${label}`, problem);
      if (strictness.isStrict)
        this.rules.push({ path: path.join('.'), member, target: subject, value });
    });
    const itsAs = holder === target ? as : this.enforcer.kept.ofEntity(holder);
    for (const it of paths) nested.checkPath(holder, itsAs, it.split('.'), UNKNOWN_VALUE);
  }

  #merge({ target, own, key, current, copy, path }: Entry, patch: Properties): void {
    const problem = whyUnassignable(copy ?? target, key);
    // A getter that gives a new object each time would lose the change.
    if (problem && (problem !== 'is read-only' || currentValue(target, key) !== current))
      throw invalidPatch(path, problem);
    const home = guardedHomeOf(current as object, target, own, key);
    if (home)
      throw invalidPatch(path, `gives a part of "${home}", which must be patched under that name`);
    // `{ owner: { connect: { id } } }` is no change to the included owner. A JSON column may have such a key.
    const added = Object.entries(patch).filter(([name]) => !(name in (current as object)));
    if (isPlainObject(target) && isOrmOperation(Object.fromEntries(added)))
      throw invalidPatch(path, OPERATION);

    const member = own.guard?.write(key);
    if (member) {
      const value = valueToJudge(target, key, merged(current, patch));
      this.rules.push({ path: path.join('.'), member, target, value });
    }

    const part = asObject(originalOf(current as object));
    const as = joinAs((recordOf(current) as { as?: As } | undefined)?.as, own.declaredAsAt(key));
    // Merged into the loaded author, `{ author: { id: 2 } }` would save its fields over another's.
    const id = ['id', '_id'].find((it) => isAnotherId(part[it], patch[it]));
    if (id && (as || !isPlainObject(part)))
      throw invalidPatch([...path, id], 'would turn one entity into another');

    if (isMap(current)) return this.add(part, as, patch, path, entriesOf(current, patch), current);

    // Sequelize and Mongoose notice a change to a JSON column only when it is given a new value.
    // A setter of the application's may check the value, or keep it in another form.
    const hasSetter = !ormOf(target) && !!findDescriptor(target, key)?.set;
    const needsCopy = isPlainObject(part) && (copy ?? (hasSetter || !!ormOf(target)?.hasField));
    const partCopy = needsCopy ? { ...part } : undefined;
    this.add(part, as, patch, path, partCopy);
    if (partCopy || hasSetter)
      this.steps.push({ target: copy ?? target, key, value: partCopy ?? current });
  }

  /** Where `user.address` is null, nothing says that `{ country }` is to be an `Address`. */
  #doubtClassless(guard: ClassGuard, value: unknown, path: string[]): void {
    const name = (Array.isArray(value) ? value : [value])
      .filter((it: unknown): it is object => isNode(it) && isPlainObject(it))
      .flatMap((it) => Object.keys(it))
      .find((it) => rules.names.has(it));
    if (name === undefined) return;
    const property = `${nameOfClass(guard.type)}.${path.at(-1)!.slice(0, 100)}`;
    const problem =
      `has no known class, and some class guards "${name}". Declare ${property} with ` +
      '@AuthorizeReturnObject({ as: () => TheClass }), or with () => Object if it has no rules';
    if (
      !this.enforcer.strictness.tolerates(
        `${nameOfClass(guard.type)} ${name}`,
        `A patch's object ${problem}.`,
      )
    )
      throw invalidPatch(path, problem);
  }
}

/** To a client, a Mongoose Map is an object like any other. */
function takesPatch(value: unknown): value is object {
  return isNode(value) && (!isCollection(value) || (isMap(value) && !!ormOf(value)));
}

function asObject(value: object): Properties {
  return (isMap(value) ? Object.fromEntries(value as Map<string, unknown>) : value) as Properties;
}

/** A Map's entries as properties. Each is set alone, so two requests that patch different keys lose none. */
function entriesOf(map: Map<unknown, unknown>, patch: Properties): object {
  const entries = {};
  for (const key of Object.keys(dataOf(patch))) {
    Object.defineProperty(entries, key, {
      get: () => map.get(key),
      set: (value) => void (value === undefined ? map.delete(key) : map.set(key, value)),
    });
  }
  return entries;
}

function isAnotherId(current: unknown, given: unknown): boolean {
  if (given === undefined || current === undefined || current === null) return false;
  const textOf = String as (id: unknown) => string;
  return isNode(given) || textOf(given) !== textOf(current);
}

export function currentValue(target: object, key: string): unknown {
  const stored = storedAt(target, key);
  const getter = findDescriptor(target, key)?.get;
  if (!getter || loadsLazily(key, getter)) return stored;
  const shown = peek(target, getter);
  // Mongoose shows a nested path as an object of its own, whose setters record each change.
  // A getter of the application's may parse the text that is stored.
  const isTruer = isNode(shown) && (ormOf(shown) ?? (!ormOf(target) && !isNode(stored)));
  return stored === undefined || isTruer ? shown : stored;
}

/** The value as it would be, for a rule that reads `#value`. */
export function merged(current: unknown, patch: unknown): unknown {
  if (!isPatch(patch) || !takesPatch(current)) return patch;
  const fields = fieldsOf(asObject(originalOf(current)));
  const entries = Object.entries(dataOf(patch)).filter(([, it]) => it !== undefined);
  return {
    ...fields,
    ...Object.fromEntries(entries.map(([key, it]) => [key, merged(fields[key], it)])),
  };
}
