import type { Member } from '../expression/rule';
import { decoratorError } from '../rules/create-decorator';
import { isCopyKey } from '../rules/keep-rules';
import { declaredParameters } from '../rules/registry';
import type { Access, RuleLookup } from '../rules/rule-lookup';
import { BoundedCache } from '../support/bounded-cache';
import {
  type Callable,
  type Class,
  type Descriptor,
  findDescriptor,
  isMethod,
  type Key,
  sourceOf,
} from '../support/reflection';
import type { Advisor } from './advisor';
import { MemberGuard } from './member-guard';
import { refuseMisspeltFields } from './misspelt-fields';
import { unwoven } from './original-functions';
import { ResolvedMember, type Services } from './resolved-member';

export interface ClassFacts {
  readonly type: Class;
  readonly isStatic: boolean;
  /** The prototypes that declare its members, nearest first. */
  readonly chain: readonly object[];
  /** The object's own prototype, as opposed to those of the classes that lend it rules. */
  readonly holder: object | null;
  readonly lookup: RuleLookup;
  readonly advisors: readonly Advisor[];
}

type GuardCache = BoundedCache<Key, MemberGuard | undefined>;

/** What `instanceof`, `String(x)` and `array.map` read on their own. No rule applies to these. */
const PLUMBING = new Set<Key>(['constructor', Symbol.toStringTag, Symbol.species]);
const STATIC_PLUMBING = new Set<Key>(['name', 'length', 'prototype', 'caller', 'arguments']);

/** The guards of one class's members, each built on first use. Keys may come from data. */
export class ClassGuard {
  readonly type: Class;
  readonly lookup: RuleLookup;
  readonly #facts: ClassFacts;
  readonly #services: Services;
  /** Null where the class declares no such method. */
  readonly #calls = new BoundedCache<Key, MemberGuard | undefined | null>();
  readonly #reads: GuardCache = new BoundedCache();
  readonly #writes: GuardCache = new BoundedCache();
  readonly #functionFields = new BoundedCache<Key, BoundedCache<string, MemberGuard | undefined>>();
  readonly #ignored = new BoundedCache<Key, boolean>();
  readonly #named = new BoundedCache<Key, boolean>();
  readonly #changes: GuardCache = new BoundedCache();
  readonly #open = new BoundedCache<Key, boolean>();
  #isValid = false;

  constructor(facts: ClassFacts, services: Services) {
    this.type = facts.type;
    this.lookup = facts.lookup;
    this.#facts = facts;
    this.#services = services;
  }

  get holder(): object | null {
    return this.#facts.holder;
  }

  get hasRules(): boolean {
    return !this.lookup.isEmpty;
  }

  /** Every member that the class or its rules name. Other fields show only on an instance. */
  keys(): Key[] {
    const { chain, isStatic, type } = this.#facts;
    const declared = chain.toReversed().flatMap((holder) => Reflect.ownKeys(holder));
    // `protect(User, { email })` names a field if `User` has no static member `email`.
    const isField = (key: Key): boolean =>
      !isStatic && (!findDescriptor(type, key) || STATIC_PLUMBING.has(key));
    const fields = this.lookup.namedKeys('pattern').filter(isField);
    const keys = new Set([...declared, ...this.lookup.namedKeys('decorator'), ...fields]);
    return [...keys].filter((key) => !this.#isPlumbing(key));
  }

  /** The guard for calling `fn`, which the object has under this key. */
  call(key: Key, fn: Callable): MemberGuard | undefined {
    const guard = this.#calls.obtain(key, this.#buildCall);
    if (guard !== null) return guard;
    // Instances may hold different functions in one field, with different parameters.
    return this.#functionFields
      .obtain(key, () => new BoundedCache(10))
      .obtain(sourceOf(fn), () => this.#build(key, 'call', fn));
  }

  read(key: Key): MemberGuard | undefined {
    return this.#reads.obtain(key, this.#buildRead);
  }

  write(key: Key): MemberGuard | undefined {
    return this.#writes.obtain(key, this.#buildWrite);
  }

  /** The guard for the usual way to use a member: calling a method, and reading anything else. */
  use(key: Key, instance?: object): MemberGuard | undefined {
    const own: Descriptor | undefined = instance && Object.getOwnPropertyDescriptor(instance, key);
    // A module's function stands behind a getter.
    const isExported = own?.get && this.declaresMethod(key);
    const descriptor = own && !isExported ? own : this.lookup.descriptorOf(key);
    if (isMethod(descriptor?.value)) return this.call(key, descriptor.value);
    return this.read(key);
  }

  /** Whether the object's own class, or the object that `protect` was given, has such a method. */
  declaresMethod(key: Key): boolean {
    return (
      this.holder !== null &&
      key in this.holder &&
      isMethod(findDescriptor(this.holder, key)?.value)
    );
  }

  /** Whether a property is there for everybody to read, as most are. */
  isOpen(key: Key): boolean {
    return this.#open.obtain(key, this.#findOpen);
  }

  isIgnored(key: Key): boolean {
    return this.#ignored.obtain(key, this.#findIgnored);
  }

  /** Whether a rule, `@JsonIgnore` or `as` was written for this key, and not for its whole class. */
  isNamed(key: Key): boolean {
    return this.#named.obtain(key, this.#findNamed);
  }

  /** The guard for changing a property's value in place, where reading it does not prove enough. */
  change(key: Key): MemberGuard | undefined {
    return this.#changes.obtain(key, this.#findChange);
  }

  /**
   * Compiles every rule, so that a mistake shows at start-up and not when a member is first used.
   */
  validate(instance?: object): void {
    if (this.#isValid) return;
    for (const key of this.hasRules ? this.keys() : []) {
      this.use(key, instance)?.member.refuseParameters(instance);
      if (!isMethod(this.lookup.descriptorOf(key)?.value)) this.write(key);
    }
    if (instance) refuseMisspeltFields(this, instance, this.#services.environment.strictness);
    this.#isValid = instance !== undefined;
  }

  readonly #buildCall = (key: Key): MemberGuard | undefined | null => {
    const method = this.lookup.descriptorOf(key)?.value;
    if (!isMethod(method)) return null;
    const misplaced = this.lookup.directedRuleAt(key);
    if (misplaced)
      throw decoratorError(misplaced.source, '"on" is for a property, and this is a method.');
    return this.#build(key, 'call', method);
  };

  readonly #findIgnored = (key: Key): boolean =>
    this.lookup.rulesFor(key, 'read').some(({ kind }) => kind === 'JsonIgnore');

  readonly #findOpen = (key: Key): boolean =>
    !isMethod(this.lookup.descriptorOf(key)?.value) && !this.isIgnored(key) && !this.read(key);

  readonly #findNamed = (key: Key): boolean =>
    this.lookup.rulesFor(key, 'read').some(({ isClassWide, kind, rule, as }) => {
      const hides = rule ? !/^permitAll(?:\(\))?$/.test(rule.text) : kind === 'JsonIgnore';
      return !isClassWide && (hides || as !== undefined);
    });

  readonly #findChange = (key: Key): MemberGuard | undefined => {
    const write = this.write(key);
    const known = this.read(key)?.checks.map(({ applied }) => applied.rule) ?? [];
    return write?.checks.some(({ applied }) => !known.includes(applied.rule)) ? write : undefined;
  };

  readonly #buildRead = (key: Key): MemberGuard | undefined => this.#build(key, 'read');

  readonly #buildWrite = (key: Key): MemberGuard | undefined =>
    this.#build(key, 'write', this.lookup.descriptorOf(key)?.set);

  #build(key: Key, access: Access, fn?: Callable): MemberGuard | undefined {
    if (this.#isPlumbing(key)) return undefined;
    const { type, isStatic, chain, advisors } = this.#facts;
    const member = new ResolvedMember(
      {
        type,
        key,
        isStatic,
        kind: this.#kindOf(key, access),
        applied: this.lookup.rulesFor(key, access),
        fn: fn && unwoven(fn),
        parameterNames: chain.map((holder) => declaredParameters(holder, key)).find(Boolean),
      },
      this.#services,
    );
    return MemberGuard.for(member, advisors);
  }

  #kindOf(key: Key, access: Access): Member['kind'] {
    if (access !== 'read') return access === 'call' ? 'method' : 'setter';
    return this.lookup.descriptorOf(key)?.get ? 'getter' : 'field';
  }

  #isPlumbing(key: Key): boolean {
    if (PLUMBING.has(key) || isCopyKey(key)) return true;
    if (!this.#facts.isStatic || this.lookup.namedKeys('decorator').includes(key)) return false;
    return STATIC_PLUMBING.has(key) || key === Symbol.metadata || key === Symbol.hasInstance;
  }
}
