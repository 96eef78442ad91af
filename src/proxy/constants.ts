import { types } from 'node:util';
import type { As } from '../enforcement/as';
import type { Enforcer } from '../enforcement/enforcer';
import { peek } from '../enforcement/original-functions';
import { gettersOfHiddenState } from '../json/contents';
import { RuleFinder } from '../json/rule-finder';
import { rules } from '../rules/registry';
import { recordOf } from '../support/proxy-registry';
import {
  chainOf,
  isNative,
  isObject,
  isPlainObject,
  type Properties,
  prototypeOf,
} from '../support/reflection';
import { isNode } from '../support/values';

const MAX_DEPTH = 100;
const PRINTING = /^(?:constructor|toString|toJSON|valueOf)$/;

/**
 * Finds the deeply frozen values with no rules in them, such as `Status.BANNED`. They need no proxy,
 * and `user.status === Status.BANNED` is true only without one.
 */
export class Constants {
  #answers = new WeakMap<object, boolean>();
  #revision = rules.revision;

  constructor(private readonly enforcer: Enforcer) {}

  has(value: object, as: As | undefined): boolean {
    if (!Object.isFrozen(value)) return false;
    if (this.#revision !== rules.revision)
      [this.#answers, this.#revision] = [new WeakMap(), rules.revision];
    return this.#isConstant(value, 0) && (!as || this.#escapes(as, value));
  }

  #isConstant(value: unknown, depth: number): boolean {
    if (!isNode(value)) return typeof value !== 'function';
    if (depth > MAX_DEPTH || recordOf(value) || !Object.isFrozen(value)) return false;
    if (this.enforcer.asFor(undefined, value)) return false;
    const known = this.#answers.get(value);
    if (known !== undefined) return known;
    // Also the answer for a cycle.
    this.#answers.set(value, false);
    const answer =
      !this.enforcer.guardOf(value) &&
      hasOnlyData(value) &&
      Object.values(Object.getOwnPropertyDescriptors(value)).every((it) => 'value' in it) &&
      Reflect.ownKeys(value).every((key) =>
        this.#isConstant((value as Properties)[key], depth + 1),
      ) &&
      !new RuleFinder(this.enforcer).findsRules(
        gettersOfHiddenState(value).map(([, it]) => peek(value, it)),
      );
    this.#answers.set(value, answer);
    return answer;
  }

  /** A frozen row is no constant, but the `status` in a lent row still is. */
  #escapes(as: As, value: object): boolean {
    const rules = this.enforcer.rulesOn(value, as);
    return Object.entries(value).every(([key, part]) => {
      if (rules.guard?.read(key) || rules.guard?.isIgnored(key)) return false;
      const below = rules.asAt(key);
      return !isNode(part) || !below || this.#escapes(below, part);
    });
  }
}

/** A frozen object with methods may be a service, unless its class lists it as an enum does. */
function hasOnlyData(value: object): boolean {
  if (isPlainObject(value)) return true;
  if (isNative(value.constructor)) return Array.isArray(value);
  const members = chainOf(prototypeOf(value)).flatMap((holder) => Reflect.ownKeys(holder));
  if (members.every((key) => PRINTING.test(String(key)))) return true;
  const statics = Object.values(Object.getOwnPropertyDescriptors(value.constructor))
    .map((it): unknown => it.value)
    .filter((it) => isObject(it) && prototypeOf(it) === prototypeOf(value));
  return statics.length > 1 && statics.includes(value);
}

/** Freezing does not keep `period.to.setFullYear(2099)` from changing a constant. */
export function holdsDate(constant: unknown): boolean {
  return isNode(constant) ? Object.values(constant).some(holdsDate) : types.isDate(constant);
}
