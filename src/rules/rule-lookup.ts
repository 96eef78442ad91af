import type { Direction } from '../expression/rule';
import { readsVariables } from '../expression/syntax/parse-rule';
import { ormNamesOf } from '../orm/supported';
import { propertyNameOf } from '../support/getter-names';
import {
  type Callable,
  type Descriptor,
  findDescriptor,
  isMethod,
  type Key,
} from '../support/reflection';
import { type Applied, directionOf } from './annotation';
import type { RuleSource } from './rule-source';
import { membersForColumn, otherSpellings } from './spellings';

export type Access = 'call' | 'read' | 'write';

const ON_WRITE = /^(?:PreFilter|PreAuthorize|Pointcut|Secured|Jsr250|PostAuthorize|PostFilter)$/;

/** Says which annotations are in force on each member of one class. */
export class RuleLookup {
  constructor(
    private readonly sources: readonly RuleSource[],
    /** The prototypes on which members are declared. */
    private readonly holders: readonly object[],
  ) {}

  get isEmpty(): boolean {
    return this.sources.every((source) => source.isDoubt);
  }

  /**
   * The members that decorators, or else patterns without a wildcard, name. Fields are among them.
   */
  namedKeys(by: 'decorator' | 'pattern'): Key[] {
    const sources = this.sources.filter((source) => source.isByPattern === (by === 'pattern'));
    return sources.flatMap((source) => source.keys);
  }

  descriptorOf(key: Key): Descriptor | undefined {
    return this.holders.map((holder) => findDescriptor(holder, key)).find(Boolean);
  }

  rulesFor(key: Key, access: Access): Applied[] {
    // A method that is no getter by name has no other spelling.
    const isProperty = typeof key === 'string' && (!this.#methodAt(key) || !!propertyNameOf(key));
    return this.sources.flatMap((source) => {
      const suits = (applied: Applied): boolean => isFor(applied, access);
      const own = source.at(key, true, access === 'write' ? access : 'read');
      const declared = own.filter(suits);
      const matched = [...(source.isByPattern ? own : declared)];
      if (isProperty) {
        const [shared, ofColumns] = this.#underOtherNames(key, source, access);
        declared.push(...shared, ...ofColumns);
        // `permitAll` on `getEmail()` lifts the class's rule from reading `email`. It must not lift it
        // from `_email`, from writing `email`, or from `getEmail(id)`.
        const onlyAdds = access === 'write' || key.includes('_') || !!this.#methodAt(key)?.length;
        if (!onlyAdds) matched.push(...shared);
      }
      for (const applied of source.fallback(matched))
        if (suits(applied)) declared.push({ ...applied, isClassWide: true });
      const { copyKey } = source;
      return copyKey ? declared.map((it) => ({ ...it, copyKey })) : declared;
    });
  }

  /** Whether a rule was written for this very key, not for its class or another spelling. */
  hasOwnRule(key: Key): boolean {
    return this.sources.some((source) =>
      source.at(key, true, 'read').some((applied) => applied.rule && isFor(applied, 'read')),
    );
  }

  /** A rule with `on` that was written for this very key. */
  directedRuleAt(key: Key): Applied | undefined {
    const isDirected = ({ on, isBroad }: Applied): boolean => !!on && !isBroad;
    for (const source of this.sources) {
      const found =
        source.at(key, true, 'write').find(isDirected) ??
        source.at(key, true, 'read').find(isDirected);
      if (found) return found;
    }
    return undefined;
  }

  /** The rules of a field's other spellings in code, and those of the names that an ORM or a database has for it. */
  #underOtherNames(key: string, source: RuleSource, access: Access): [Applied[], Applied[]] {
    const spellings = otherSpellings(key);
    const { lender } = source;
    const isColumn = lender !== undefined && !source.keys.includes(key);
    const names = [
      ...this.holders.flatMap((holder) => ormNamesOf(holder, key)),
      ...(isColumn ? membersForColumn(key, lender, source.keys) : []),
    ];
    const columns = [...new Set(names)].filter((it) => it !== key && !spellings.includes(it));
    const rulesOf = (others: string[]): Applied[] =>
      this.#sharedWith(key, others, source, access === 'write' ? access : 'read').filter((it) =>
        isFor(it, access),
      );
    return [rulesOf(spellings), rulesOf(columns)];
  }

  /** The rules that `email` has from `_email`, `getEmail()` and its other spellings. */
  #sharedWith(
    key: string,
    spellings: readonly string[],
    source: RuleSource,
    direction: Direction,
  ): Applied[] {
    return spellings
      .flatMap((spelling) => {
        // A method that needs arguments, or is no getter by name, stands for no property.
        const method = this.#methodAt(spelling);
        if (method && (method.length > 0 || !propertyNameOf(spelling))) return [];
        const isColumn = source.lender !== undefined && !/^(?:_|get|is)/.test(spelling);
        const applied = source.at(
          spelling,
          isColumn || this.descriptorOf(spelling) !== undefined,
          direction,
        );
        // `'secret*'` may match the key itself as well.
        if (applied === source.at(key, true, direction)) return [];
        // That `getEmail()` is async says nothing of `email`, nor the other way round.
        return method || this.#methodAt(key)
          ? applied.map((it) => ({ ...it, async: undefined }))
          : applied;
      })
      .filter((it) => {
        const needsArguments = it.rule && readsVariables(it.rule) && directionOf(it) !== 'write';
        return it.kind !== 'PreFilter' && !needsArguments;
      })
      .map((applied) => ({ ...applied, isBroad: true }));
  }

  #methodAt(key: Key): Callable | undefined {
    const value = this.descriptorOf(key)?.value;
    return isMethod(value) ? value : undefined;
  }
}

function isFor({ kind, place, isBroad, on }: Applied, access: Access): boolean {
  if (on) return (on === 'write') === (access === 'write');
  if (access === 'write') return ON_WRITE.test(kind) && !(kind === 'PreFilter' && isBroad);
  return place !== 'setter' && (access === 'call' || kind !== 'PreFilter');
}
