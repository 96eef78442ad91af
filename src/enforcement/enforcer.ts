import type { PlaceInEntity } from '../orm/orm';
import { holdsPlainRows, isModel, ormOf, placeOf, storedAt } from '../orm/supported';
import { DeclaredRules } from '../rules/declared-rules';
import { copies, type KeptRules, rulesKeptBy } from '../rules/keep-rules';
import type { Pointcut } from '../rules/pointcuts';
import { classOf, rules } from '../rules/registry';
import { RuleLookup } from '../rules/rule-lookup';
import type { RuleSource } from '../rules/rule-source';
import { obtain } from '../support/obtain';
import { originalOf } from '../support/proxy-registry';
import {
  chainOf,
  type Class,
  isCollection,
  isMap,
  isNative,
  isObject,
  isPlainObject,
} from '../support/reflection';
import type { Strictness } from '../support/strictness';
import { type Advisor, checkAdvisor } from './advisor';
import { type As, joinAs } from './as';
import { ClassGuard } from './class-guard';
import { KeptLoans, leadsOn } from './kept-loans';
import { lend } from './lending';
import { hasId } from './list-items';
import { ObjectRules } from './object-rules';
import { RelatedRows } from './related-rows';
import type { Services } from './resolved-member';
import { isObservable } from './sequences/observables';
import { permanentAdvisors, stockOf } from './stock-advisors';

/** A class that lends its rules to a row, or one whose rules a copy has kept. */
type Lender = Class | KeptRules;

/** Guards by the object's holder, and then by each lender in turn. */
interface GuardTree {
  /** Null where there is nothing to enforce. */
  guard?: ClassGuard | null;
  readonly below: WeakMap<object, GuardTree>;
}

/** One property on the way to a part of an entity, with its value and the class that it declares. */
export interface StepInEntity {
  readonly holder: object;
  readonly key: string;
  readonly guard: ClassGuard | undefined;
  readonly value: object;
  readonly as: As | undefined;
}

const NO_CLASS = Object.freeze(Object.create(null) as object);
const NO_LENDERS: readonly Lender[] = [];
const NO_RULES = new ObjectRules(undefined);

const emptyTree = (): GuardTree => ({ below: new WeakMap() });

/** Knows the rules of every class under one configuration, and hands out their guards. */
export class Enforcer {
  readonly #advisors: readonly Advisor[];
  readonly #hasCustomAdvisors: boolean;
  readonly #enforced = new WeakSet<object>();
  readonly kept = new KeptLoans();
  readonly declared: DeclaredRules;
  /** Prototypes that have been woven. */
  readonly woven = new WeakSet<object>();
  readonly #related: RelatedRows;
  #guards = emptyTree();
  #emptyGuard: ClassGuard | undefined;
  #revision = rules.revision;

  constructor(
    readonly services: Services,
    advisors: readonly Advisor[],
    pointcuts: readonly Pointcut[] = [],
  ) {
    advisors.forEach(checkAdvisor);
    this.#advisors = [...permanentAdvisors(), ...advisors].sort((a, b) => a.order - b.order || 0);
    this.#hasCustomAdvisors = advisors.some((advisor) => !stockOf(advisor, 'pointcut'));
    this.declared = new DeclaredRules(pointcuts, this.strictness);
    this.#related = new RelatedRows(this.kept, this.strictness, (types) =>
      this.guardFor(null, types),
    );
  }

  get strictness(): Strictness {
    return this.services.environment.strictness;
  }

  /** Whether two objects of one class may differ in their rules, even without `as`. */
  get variesByObject(): boolean {
    return copies.mayExist || this.declared.hasProtectedObjects || this.kept.hasRows;
  }

  /**
   * The rules of an object that is about to be used: checked for mistakes, and noted for `audit`.
   * `lazy`: it is a query or an iterator. `again`: a proxy asks anew, as it does at each read.
   */
  rulesOn(target: object, given?: As, use?: 'lazy' | 'again'): ObjectRules {
    const as = this.asFor(given, target);
    const isContainer = as !== undefined && (use === 'lazy' || holdsItems(target));
    if (!as || isContainer) {
      const guard = this.guardOf(target);
      if (guard) this.enforce(guard, target);
      return guard || as ? new ObjectRules(guard, as, isContainer) : NO_RULES;
    }
    if (given) this.kept.note(target, given);
    const lenders = new Set<Class>();
    let inside: As | undefined;
    for (const loan of as) {
      const ownGuard = this.guardFor(null, [loan.type]);
      // A model with no rules may have relations that have some.
      if (!ownGuard && !isModel(loan.type)) continue;
      const rowGuard = ownGuard ?? (this.#emptyGuard ??= this.describe(NO_CLASS));
      this.#enforced.add(loan.type);
      const lent = lend(loan, target, rowGuard, this.strictness);
      if (lent.applies) lenders.add(loan.type);
      // With no guarded keys to tell a row from a page, its id does.
      if (!ownGuard && lent.applies && hasId(target)) continue;
      inside = joinAs(inside, lent.inside && [lent.inside]);
    }
    if (use !== 'again') for (const type of lenders) this.#related.lendTo(target, type);
    const guard = this.guardOf(target, [...lenders]);
    return new ObjectRules(guard && this.enforce(guard, target), inside);
  }

  /**
   * The loans that hold for an object. It needs none for its own class. A part of an entity, such as
   * `doc.cards[0]`, has those of its property, however it was come by.
   */
  asFor(given: As | undefined, target: object): As | undefined {
    const place = placeOf(target);
    const kept = this.kept.ofRow(target);
    const as = joinAs(joinAs(given, kept), place && this.stepsTo(place).at(-1)!.as);
    if (holdsPlainRows(target)) this.#related.lendTo(target, target.constructor);
    if (!as || (!kept && isPlainObject(target))) return as;
    const loans = as.filter((loan) => {
      if (leadsOn(loan)) return true;
      if (Object.prototype.isPrototypeOf.call(loan.type.prototype, target)) return false;
      return loan.place !== 'below row' || !(kept ?? this.guardOf(target)?.hasRules);
    });
    return loans.length === as.length ? as : loans.length > 0 ? loans : undefined;
  }

  /** The properties that lead from an entity to a place in it. No getter runs. */
  stepsTo([owner, path]: PlaceInEntity): StepInEntity[] {
    let [holder, as]: [object, As | undefined] = [owner, undefined];
    return path.split('.').map((key) => {
      const own = this.rulesOn(holder, as);
      const stored = isMap(holder) ? holder.get(key) : storedAt(holder, key);
      const step = {
        holder,
        key,
        guard: own.guard,
        value: isObject(stored) ? stored : {},
        as: own.declaredAsAt(key),
      };
      [holder, as] = [step.value, step.as];
      return step;
    });
  }

  /** Checks a class and the instances that it will have for mistakes, and notes it for `audit`. */
  enforceOnClass(type: Class): void {
    this.guardFor(type.prototype as object)?.validate();
    this.guardFor(type)?.validate(type);
    this.#enforced.add(type);
  }

  isEnforced(type: object): boolean {
    return this.#enforced.has(type);
  }

  /** The rules of `lenders` apply as well, though the object is no instance of them. */
  guardOf(target: object, lenders = NO_LENDERS): ClassGuard | undefined {
    const holder = this.declared.holderOf(target);
    return this.guardFor(holder, copies.mayExist ? [...lenders, ...rulesKeptBy(target)] : lenders);
  }

  guardFor(holder: object | null, lenders = NO_LENDERS): ClassGuard | undefined {
    if (this.#revision !== rules.revision) {
      this.#revision = rules.revision;
      this.#guards = emptyTree();
    }
    let tree = obtain(this.#guards.below, holder ?? NO_CLASS, emptyTree);
    for (const lender of lenders) tree = obtain(tree.below, lender, emptyTree);
    if (tree.guard === undefined) tree.guard = this.#build(holder, lenders);
    return tree.guard ?? undefined;
  }

  /** A guard even for a class with no rules, for reports. */
  describe(holder: object): ClassGuard {
    return this.guardFor(holder) ?? this.#guard(holder, [chainOf(holder)], []);
  }

  /** Checks an object's rules for mistakes, and notes its class for `audit`. */
  enforce(guard: ClassGuard, target: object): ClassGuard {
    guard.validate(target);
    this.#enforced.add(guard.type);
    return guard;
  }

  #build(holder: object | null, lenders: readonly Lender[]): ClassGuard | null {
    const own = chainOf(holder).map(originalOf);
    const parts = [
      ...lenders.map((lender) => ({
        chain: chainOf(lender.prototype as object),
        marks:
          typeof lender === 'function'
            ? { lender: (lender as Class).name }
            : { copyKey: (lender as KeptRules).key },
      })),
      { chain: own, marks: {} },
    ].filter(({ chain }) => isApplicationClass(chain));
    if (parts.length === 0) return null;

    const sources = parts.flatMap(({ chain, marks }) =>
      this.declared.sourcesOf(chain).map((source) => ({ ...source, ...marks })),
    );
    const guard = this.#guard(
      holder,
      parts.map(({ chain }) => chain),
      sources,
    );
    return sources.length > 0 || this.#hasCustomAdvisors ? guard : null;
  }

  #guard(holder: object | null, chains: readonly object[][], sources: RuleSource[]): ClassGuard {
    const chain = chains.flat();
    const lookup = new RuleLookup(
      sources,
      chains.flatMap((it) => it.slice(0, 1)),
    );
    const type = chain.map(classOf).find(Boolean) ?? Object;
    const isStatic = typeof holder === 'function';
    return new ClassGuard(
      { type, isStatic, chain, holder, lookup, advisors: this.#advisors },
      this.services,
    );
  }
}

/** Whether `as` is for the object's items or results, and not for the object. */
function holdsItems(object: object): boolean {
  return (
    typeof object === 'function' ||
    isCollection(object) ||
    isObservable(object) ||
    !!ormOf(object)?.content
  );
}

/** No advisor and no pointcut applies to an array, a Map or a generator as such. */
function isApplicationClass([nearest]: readonly object[]): boolean {
  if (!nearest) return false;
  const type = classOf(nearest);
  if (type) return !isNative(type);
  return !(Symbol.toStringTag in nearest);
}

/** Whether any rule, or any custom advisor, applies to an object. */
export function isGuarded(enforcer: Enforcer, object: object): boolean {
  if (enforcer.asFor(undefined, object) || enforcer.kept.ofEntity(object)) return true;
  const guard = enforcer.guardOf(object);
  if (!guard || guard.hasRules) return guard !== undefined;
  return [...Object.keys(object), ...guard.keys()].some((key) => guard.use(key, object));
}
