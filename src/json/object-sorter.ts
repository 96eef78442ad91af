import type { ClassGuard } from '../enforcement/class-guard';
import type { Enforcer } from '../enforcement/enforcer';
import { obtain } from '../support/obtain';
import { originalOf } from '../support/proxy-registry';
import { type Class, isMap, isSet, prototypeOf } from '../support/reflection';
import { isValue } from '../support/values';
import { JsonPlan } from './json-plan';

/** What the JSON walk does with an object. One that has rules gets its class's plan. */
export type Treatment = JsonPlan | 'value' | 'collection' | 'object';

const plans = new WeakMap<ClassGuard, JsonPlan>();

/** Sorts the objects of one walk by their class, and remembers the answers. */
export class ObjectSorter {
  readonly #byPrototype = new Map<object, Treatment>();
  #lastPrototype: object | undefined;
  #last: Treatment = 'object';

  constructor(private readonly enforcer: Enforcer) {}

  of(value: object, as?: Class): Treatment {
    const prototype = prototypeOf(value);
    if (as || prototype === null) return this.#find(value, as);
    if (prototype === Object.prototype) return 'object';
    if (prototype !== this.#lastPrototype) {
      this.#last = obtain(this.#byPrototype, prototype, () => this.#find(value));
      this.#lastPrototype = prototype;
    }
    return this.#last;
  }

  /** The plan that was given last, if it was for this prototype. */
  lastPlanFor(prototype: unknown): JsonPlan | undefined {
    return prototype === this.#lastPrototype && typeof this.#last === 'object'
      ? this.#last
      : undefined;
  }

  #find(value: object, as?: Class): Treatment {
    const { enforcer } = this;
    const original = originalOf(value);
    if (!enforcer.guardOf(original)?.hasRules) {
      if (isValue(original)) return 'value';
      if (isMap(original) || isSet(original)) return 'collection';
    }
    const guard = enforcer.enforceOn(original, as);
    if (!guard) return 'object';
    const isInstance = Object.prototype.isPrototypeOf.call(guard.type.prototype, original);
    return obtain(plans, guard, () => new JsonPlan(enforcer, guard, isInstance));
  }
}
