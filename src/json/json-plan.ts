import type { ClassGuard } from '../enforcement/class-guard';
import type { Enforcer } from '../enforcement/enforcer';
import type { MemberGuard } from '../enforcement/member-guard';
import type { ObjectRules } from '../enforcement/object-rules';
import { unwovenFor } from '../enforcement/original-functions';
import { readerOf } from '../enforcement/property-access';
import { loadsLazily } from '../orm/supported';
import { generation } from '../support/generated-code';
import { propertyNameOf } from '../support/getter-names';
import { obtain } from '../support/obtain';
import {
  type Callable,
  type Descriptor,
  findDescriptor,
  isMethod,
  prototypeOf,
} from '../support/reflection';
import type { Field } from './field';
import { generateCopy, type QuickCopy, type Walk } from './quick-copy';

/** Bounds the memory that an object with data for keys can take. */
const MAX_REMEMBERED = 256;
const MAX_SHAPES = 8;

const plans = new WeakMap<ClassGuard, JsonPlan>();

/** `first` is an object that has this guard, on which the class's rules are checked for mistakes. */
export function planOf(enforcer: Enforcer, guard: ClassGuard, first: object): JsonPlan {
  return obtain(plans, guard, () => new JsonPlan(enforcer, enforcer.enforce(guard, first)));
}

/** What is worked out once about the JSON of one guarded class. */
export class JsonPlan {
  /** The getters that follow an instance's own keys. */
  readonly getters: readonly Field[];
  /** Instances mostly have the same keys in the same order, so a key is found by its position. */
  readonly #fields: Field[] = [];
  /** One for each set of keys that has been common. */
  readonly #quickCopies: QuickCopy[] = [];
  #uses = 0;
  #tries = 0;

  constructor(
    private readonly enforcer: Enforcer,
    readonly guard: ClassGuard,
  ) {
    this.getters = this.#findGetters();
  }

  fieldAt(position: number, key: string): Field {
    const known = this.#fields[position];
    return known !== undefined && known.key === key ? known : this.#learn(position, key);
  }

  quickCopy(
    object: object,
    walk: Walk,
    rules: ObjectRules | undefined,
    depth: number,
  ): object | undefined {
    for (const quickCopy of this.#quickCopies) {
      const copy = quickCopy(object, walk, rules, depth);
      if (copy !== undefined) return copy;
    }
    return undefined;
  }

  /** Is told of each object that no generated code has served, and makes some for a common one. */
  noteShape(object: object): void {
    if (this.#tries === MAX_SHAPES || this.#uses++ < generation.afterUses) return;
    [this.#uses, this.#tries] = [0, this.#tries + 1];
    const own = Object.keys(object).map((key, position) => this.fieldAt(position, key));
    const copy = generateCopy(
      prototypeOf(object),
      own,
      this.getters,
      this.enforcer.services.events,
    );
    if (copy) this.#quickCopies.push(copy);
  }

  #learn(position: number, key: string): Field {
    const isBacking = this.getters.some((getter) => key === `_${getter.key}`);
    const body = readerOf(this.enforcer, key, undefined);
    const field = fieldOf(key, this.guard.read(key), body, isBacking || this.guard.isIgnored(key));
    if (position < MAX_REMEMBERED) this.#fields[position] = field;
    return field;
  }

  /** A class with a rule on a getter is one whose getters are its data, as in Jackson. */
  #findGetters(): Field[] {
    const { lookup } = this.guard;
    const candidates = this.guard.keys().flatMap((key) => {
      // A row or a copy has a class's rules, and none of its getters.
      const descriptor = findDescriptor(this.guard.holder, key);
      const field = typeof key === 'string' && descriptor && this.#getterField(key, descriptor);
      return field ? [{ field, hasOwnRule: lookup.hasOwnRule(key) }] : [];
    });
    if (!candidates.some(({ hasOwnRule }) => hasOwnRule)) return [];
    return candidates
      .map(({ field }) => field)
      .filter((field, at, all) => all.findIndex(({ key }) => key === field.key) === at)
      .filter(({ key }) => !key.startsWith('_'));
  }

  #getterField(name: string, descriptor: Descriptor): Field | undefined {
    const { enforcer, guard } = this;
    const { get, value: method } = descriptor;
    const isDropped = guard.isIgnored(name);
    if (get) {
      if (loadsLazily(name, get)) return undefined;
      const read = guard.read(name);
      // `get contact() { return this.#email }` is easily forgotten.
      const isWithheld = enforcer.strictness.isStrict && !read?.checks.length;
      const body = readerOf(enforcer, name, descriptor);
      return fieldOf(name, read, body, isDropped || isWithheld);
    }
    const key = propertyNameOf(name);
    if (!key || !isMethod(method) || !guard.lookup.hasOwnRule(name)) return undefined;
    const call = guard.call(name, method);
    if (!call?.member.isGetter) return undefined;
    return fieldOf(key, call, unwovenFor(enforcer, method), isDropped);
  }
}

function fieldOf(
  key: string,
  guard: MemberGuard | undefined,
  body: Callable,
  isDropped: boolean,
): Field {
  return { key, guard, body, isDropped };
}
