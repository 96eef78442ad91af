import { ConfigurationError } from '../errors';
import { suggestMember } from '../expression/runtime/properties';
import { nameOfClass } from '../orm/supported';
import { obtain } from '../support/obtain';
import {
  chainOf,
  type Class,
  isMethod,
  isPlainObject,
  type Properties,
  prototypeOf,
  setOwn,
  typeName,
} from '../support/reflection';
import type { Strictness } from '../support/strictness';
import { inheritedRules } from './inheritance';
import { doubtOfMappedType } from './mapped-types';
import { rulesByPattern } from './name-patterns';
import { type Pointcut, pointcutEntry } from './pointcuts';
import { protectionEntries, type Protections, shadowedKeys } from './protect';
import { classOf, holdersOf, noteChange, requireClass } from './registry';
import type { RuleSource } from './rule-source';

/** Gathers the rules of a class for one `security`: its decorators, `protect` and the pointcuts. */
export class DeclaredRules {
  readonly #pointcuts: readonly ReturnType<typeof pointcutEntry>[];
  /** By holder. A class stands for its decorators, which `protect(Model, Class)` has lent. */
  readonly #protections = new WeakMap<object, (RuleSource | { readonly lender: object })[]>();
  /** An object that `protect` was given has a holder of its own. */
  readonly #objectHolders = new WeakMap<object, object>();
  hasProtectedObjects = false;

  constructor(
    pointcuts: readonly Pointcut[],
    private readonly strictness: Strictness,
  ) {
    this.#pointcuts = pointcuts.map(pointcutEntry);
  }

  holderOf(target: object): object | null {
    const own = this.hasProtectedObjects ? this.#objectHolders.get(target) : undefined;
    return own ?? (typeof target === 'function' ? target : prototypeOf(target));
  }

  protectClass(type: Class, protections: Protections | Class): void {
    this.#add(holdersOf(type), nameOfClass(type), protections);
  }

  protectObject(object: object, protections: Protections | Class): void {
    // All its members are there to see, so a misspelt name can be refused.
    const names = isPlainObject(protections) ? Object.keys(protections) : [];
    const stray = names.find((name) => !/[*[]/.test(name) && !(name in object));
    if (stray !== undefined) {
      const problem = `protect(): the object has no member "${stray}".${suggestMember(object, stray)}`;
      throw new ConfigurationError(problem, { code: 'UNKNOWN_NAME' });
    }
    this.hasProtectedObjects = true;
    const holder = obtain(this.#objectHolders, object, holderFor);
    this.#add([holder], typeName(object), protections);
  }

  /** `chain` is a holder and its prototypes, nearest first. */
  sourcesOf(chain: readonly object[]): RuleSource[] {
    const names = chain.flatMap((holder) => classOf(holder)?.name ?? []);
    const pointcuts = this.#pointcuts.filter((it) =>
      names.some((name) => it.classMatcher.test(name)),
    );
    const protections = chain
      .flatMap((holder) => this.#protections.get(holder) ?? [])
      .flatMap((it) => ('at' in it ? it : this.sourcesOf(chainOf(it.lender))));
    const sources = [
      inheritedRules(chain),
      ...protections,
      pointcuts.length > 0 ? rulesByPattern(pointcuts) : undefined,
    ].filter((source) => source !== undefined);
    const isTold = chain.some((holder) => this.#protections.has(holder));
    const doubt = !isTold && doubtOfMappedType(chain, sources, this.strictness);
    return doubt ? [...sources, doubt] : sources;
  }

  #add(holders: readonly object[], name: string, protections: Protections | Class): void {
    const lenders =
      typeof protections === 'function' && holdersOf(requireClass(protections, 'protect()'));
    if (lenders && chainOf(lenders[0]).includes(holders[0]!)) {
      throw new ConfigurationError(`protect(): ${name} cannot lend its rules to itself.`);
    }
    const source = lenders ? undefined : this.#byPattern(name, protections as Protections);
    for (const [index, holder] of holders.entries()) {
      obtain(this.#protections, holder, () => []).push(
        source ?? { lender: (lenders as object[])[index]! },
      );
      noteChange(holder);
    }
  }

  #byPattern(name: string, protections: Protections): RuleSource {
    if (!isPlainObject(protections)) {
      throw new ConfigurationError(
        "protect() takes an object of rules, { 'get*': rule }, or a class.",
      );
    }
    const entries = protectionEntries(name, protections);
    for (const key of shadowedKeys(entries)) {
      const problem = `protect(${name}, '${key}') never applies, since an earlier pattern matches first. Move it up.`;
      this.strictness.warnOrThrow(problem, problem, 'INVALID_OPTION');
    }
    return rulesByPattern(entries);
  }
}

/** Stands for the object as a prototype would. A compiled module exports through getters. */
function holderFor(object: object): object {
  const holder = Object.create(prototypeOf(object)) as object;
  for (const key of Object.keys(object)) {
    const value = (object as Properties)[key];
    if (isMethod(value)) setOwn(holder, key, value);
  }
  return holder;
}
