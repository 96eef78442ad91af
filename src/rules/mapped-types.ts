import { parseRule } from '../expression/syntax/parse-rule';
import { obtain } from '../support/obtain';
import { findDescriptor, isMethod, type Key, sourceOf } from '../support/reflection';
import type { Strictness } from '../support/strictness';
import type { Applied } from './annotation';
import { classOf, rules } from './registry';
import type { RuleSource } from './rule-source';

/**
 * Nest's `OmitType(User, …)` makes a class with the fields of `User`, none of its rules, and no trace
 * of `User`. So a key that some class guards is a likely leak there, until the class is given a rule for it.
 */
export function doubtOfMappedType(
  chain: readonly object[],
  declared: readonly RuleSource[],
  strictness: Strictness,
): RuleSource | undefined {
  const types = chain.flatMap((holder) => (typeof holder === 'object' && classOf(holder)) || []);
  if (!types.some((type) => sourceOf(type).includes('inheritPropertyInitializers')))
    return undefined;
  const { name } = types[0]!;
  const doubt = (key: string): true => {
    const problem =
      `${name} is a mapped type, which copies no rules, and some class guards its "${key}". ` +
      `Lend it the rules of the class that it is made of: security.protect(${name}, TheClass).`;
    strictness.warnOrThrow(`mapped type ${name}`, problem, 'INVALID_DECORATOR');
    return true;
  };
  const known = new Map<Key, Applied[]>();
  const isDoubtful = (key: Key): boolean =>
    rules.names.has(key) &&
    !isMethod(findDescriptor(chain[0]!, key)?.value) &&
    declared.every((it) => it.at(key, true, 'read').length + it.fallback([]).length === 0);
  return {
    isByPattern: false,
    isDoubt: true,
    keys: [],
    fallback: () => [],
    at: (key) =>
      isDoubtful(key)
        ? obtain(known, key, () => [
            {
              kind: 'PreAuthorize',
              decorator: 'PreAuthorize',
              rule: parseRule(function mappedType() {
                return doubt(String(key));
              }),
              on: 'read',
              source: `mapped type ${name}`,
              isBroad: true,
            },
          ])
        : [],
  };
}
