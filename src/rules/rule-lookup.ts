import { readsVariables } from '../expression/syntax/parse-rule';
import { propertyNameOf } from '../support/getter-names';
import {
  type Callable,
  type Descriptor,
  findDescriptor,
  isMethod,
  type Key,
} from '../support/reflection';
import type { Applied } from './annotation';
import type { RuleSource } from './rule-source';
import { otherSpellings } from './spellings';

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
    return this.sources.length === 0;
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
    const suits = (applied: Applied): boolean => isFor(applied, access);
    return this.sources.flatMap((source) => {
      const own = source.at(key, true);
      const shared = this.#sharedWith(key, source).filter(suits);
      const declared = [...own.filter(suits), ...shared];
      // `permitAll` on `getEmail()` lifts the class's rule from reading `email`. It must not lift it
      // from `_email`, from writing `email`, or from `getEmail(id)`.
      const onlyAdds =
        access === 'write' || String(key).includes('_') || !!this.#methodAt(key)?.length;
      const matched = [
        ...(source.isByPattern ? own : own.filter(suits)),
        ...(onlyAdds ? [] : shared),
      ];
      return [...declared, ...source.fallback(matched).filter(suits)];
    });
  }

  /** Whether a rule was written for this very key, not for its class or another spelling. */
  hasOwnRule(key: Key): boolean {
    return this.sources.some((source) =>
      source.at(key, true).some((applied) => applied.rule && isFor(applied, 'read')),
    );
  }

  /** `email`, `_email`, `getEmail()` and `isEmail()` are one property, and share their rules. */
  #sharedWith(key: Key, source: RuleSource): Applied[] {
    if (typeof key !== 'string' || (this.#methodAt(key) && !propertyNameOf(key))) return [];
    return otherSpellings(key)
      .flatMap((spelling) => {
        // A method that needs arguments, or is no getter by name, stands for no property.
        const method = this.#methodAt(spelling);
        if (method && (method.length > 0 || !propertyNameOf(spelling))) return [];
        return source.at(spelling, this.descriptorOf(spelling) !== undefined);
      })
      .filter(({ kind, rule, place }) => {
        return kind !== 'PreFilter' && (place === 'setter' || !(rule && readsVariables(rule)));
      })
      .map((applied) => ({ ...applied, isBroad: true, async: undefined }));
  }

  #methodAt(key: Key): Callable | undefined {
    const value = this.descriptorOf(key)?.value;
    return isMethod(value) ? value : undefined;
  }
}

function isFor({ kind, place, isBroad }: Applied, access: Access): boolean {
  if (access === 'write') return ON_WRITE.test(kind) && !(kind === 'PreFilter' && isBroad);
  return place !== 'setter' && (access === 'call' || kind !== 'PreFilter');
}
