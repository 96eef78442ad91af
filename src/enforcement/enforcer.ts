import { ConfigurationError } from '../errors';
import { inheritedRules } from '../rules/inheritance';
import { rulesByPattern } from '../rules/name-patterns';
import { type Pointcut, pointcutEntry } from '../rules/pointcuts';
import { protectionEntries, type Protections } from '../rules/protect';
import { classOf, noteChange, rules } from '../rules/registry';
import { RuleLookup } from '../rules/rule-lookup';
import type { RuleSource } from '../rules/rule-source';
import { obtain } from '../support/obtain';
import { originalOf } from '../support/proxy-registry';
import {
  chainOf,
  type Class,
  isNative,
  isObject,
  isPlainObject,
  prototypeOf,
} from '../support/reflection';
import { type Advisor, checkAdvisor } from './advisor';
import { ClassGuard } from './class-guard';
import type { Services } from './resolved-member';
import { permanentAdvisors, stockOf } from './stock-advisors';

/** Null for a class on which there is nothing to enforce. */
type Guards = WeakMap<object, ClassGuard | null>;

const NO_CLASS = Object.freeze(Object.create(null) as object);

/** Knows the rules of every class under one configuration, and hands out their guards. */
export class Enforcer {
  readonly #advisors: readonly Advisor[];
  readonly #hasCustomAdvisors: boolean;
  readonly #pointcuts: readonly ReturnType<typeof pointcutEntry>[];
  readonly #protections = new WeakMap<object, RuleSource[]>();
  readonly #enforced = new WeakSet<object>();
  /** Prototypes that have been woven. */
  readonly woven = new WeakSet<object>();
  #guards: Guards = new WeakMap();
  #guardsByAs = new WeakMap<Class, Guards>();
  #revision = rules.revision;

  constructor(
    readonly services: Services,
    advisors: readonly Advisor[],
    pointcuts: readonly Pointcut[] = [],
  ) {
    advisors.forEach(checkAdvisor);
    this.#advisors = [...permanentAdvisors(), ...advisors].sort((a, b) => a.order - b.order || 0);
    this.#hasCustomAdvisors = advisors.some((advisor) => !stockOf(advisor, 'pointcut'));
    this.#pointcuts = pointcuts.map(pointcutEntry);
  }

  protect(type: Class, protections: Protections): void {
    const holders = holdersOf(requireClass(type, 'protect()'));
    if (!isPlainObject(protections)) {
      throw new ConfigurationError("protect() takes an object of rules: { 'get*': rule }.");
    }
    if (this.woven.has(holders[0])) {
      throw new ConfigurationError(`Call protect() before ${type.name} is woven.`);
    }
    const source = rulesByPattern(protectionEntries(type.name, protections));
    for (const holder of holders) {
      obtain(this.#protections, holder, () => []).push(source);
      noteChange(holder);
    }
  }

  /**
   * The guard of an object that is about to be used: checked for mistakes, and noted for `audit`.
   */
  enforceOn(target: object, as?: Class): ClassGuard | undefined {
    const guard = this.guardOf(target, as);
    if (guard) {
      guard.validate(target);
      this.#enforced.add(guard.type);
      if (as) this.#enforced.add(as);
    }
    return guard;
  }

  /** The same for a class and the instances that it will have. */
  enforceOnClass(type: Class): void {
    this.guardFor(type.prototype as object)?.validate();
    this.guardFor(type)?.validate(type);
    this.#enforced.add(type);
  }

  isEnforced(type: Class): boolean {
    return this.#enforced.has(type);
  }

  /** `as` is a class whose rules apply as well, though the object is not an instance of it. */
  guardOf(target: object, as?: Class): ClassGuard | undefined {
    return this.guardFor(typeof target === 'function' ? target : prototypeOf(target), as);
  }

  guardFor(holder: object | null, as?: Class): ClassGuard | undefined {
    if (this.#revision !== rules.revision) {
      this.#revision = rules.revision;
      this.#guards = new WeakMap();
      this.#guardsByAs = new WeakMap();
    }
    const guards = as ? obtain(this.#guardsByAs, as, (): Guards => new WeakMap()) : this.#guards;
    let guard = guards.get(holder ?? NO_CLASS);
    if (guard === undefined) guards.set(holder ?? NO_CLASS, (guard = this.#build(holder, as)));
    return guard ?? undefined;
  }

  /** A guard even for a class with no rules, for reports. */
  describe(holder: object): ClassGuard {
    return this.guardFor(holder) ?? this.#guard([chainOf(holder)], typeof holder === 'function');
  }

  #build(holder: object | null, as: Class | undefined): ClassGuard | null {
    const own = chainOf(holder).map(originalOf);
    const borrowed = chainOf((as?.prototype as object | undefined) ?? null);
    const chains = [own.includes(borrowed[0]!) ? [] : borrowed, own].filter(isApplicationClass);
    if (chains.length === 0) return null;
    const guard = this.#guard(chains, typeof holder === 'function');
    return guard.hasRules || this.#hasCustomAdvisors ? guard : null;
  }

  #guard(chains: readonly object[][], isStatic: boolean): ClassGuard {
    const chain = chains.flat();
    const lookup = new RuleLookup(
      chains.flatMap((it) => this.#sourcesOf(it)),
      chains.flatMap((it) => it.slice(0, 1)),
    );
    const type = chain.map(classOf).find(Boolean) ?? Object;
    return new ClassGuard(
      { type, isStatic, chain, lookup, advisors: this.#advisors },
      this.services,
    );
  }

  #sourcesOf(chain: readonly object[]): RuleSource[] {
    const names = chain.flatMap((holder) => classOf(holder)?.name ?? []);
    const pointcuts = this.#pointcuts.filter((it) =>
      names.some((name) => it.classMatcher.test(name)),
    );
    return [
      inheritedRules(chain),
      ...chain.flatMap((holder) => this.#protections.get(holder) ?? []),
      pointcuts.length > 0 ? rulesByPattern(pointcuts) : undefined,
    ].filter((source) => source !== undefined);
  }
}

export function requireClass(value: Class, user: string): Class {
  const type = originalOf(value);
  if (typeof type === 'function' && isObject((type as Class).prototype)) return type;
  throw new ConfigurationError(`${user} takes a class.`);
}

/** Where a class keeps its instances' members, and its static ones. */
export function holdersOf(type: Class): [object, object] {
  return [type.prototype as object, type];
}

/** No advisor and no pointcut applies to an array, a Map or a generator as such. */
function isApplicationClass([nearest]: readonly object[]): boolean {
  if (!nearest) return false;
  const type = classOf(nearest);
  if (type) return !isNative(type);
  return !(Symbol.toStringTag in nearest);
}
