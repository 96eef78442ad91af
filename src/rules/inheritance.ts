import type { Key } from '../support/reflection';
import { type Applied, type Declaration, directionOf, nameOfKey } from './annotation';
import { classOf, declarationsOn } from './registry';
import type { RuleSource } from './rule-source';

/** The decorators of a class and its ancestors. Of each kind, the nearest wins. */
export function inheritedRules(chain: readonly object[]): RuleSource | undefined {
  const byKey = new Map<Key | undefined, Applied[]>();
  for (const holder of chain) {
    const className = classOf(holder)?.name;
    const own = new Set<Applied>();
    for (const declaration of declarationsOn(holder)) {
      const { key } = declaration;
      const nearer = byKey.get(key) ?? [];
      const left = leftOf(
        declaration,
        nearer.filter((it) => it.kind === declaration.kind && !own.has(it)),
      );
      if (!left) continue;
      const source = key === undefined ? `class ${className}` : `${className}.${nameOfKey(key)}`;
      const applied = { ...left, source, isBroad: key === undefined };
      own.add(applied);
      byKey.set(key, [...nearer, applied]);
    }
  }
  if (byKey.size === 0) return undefined;

  const ofClass = byKey.get(undefined) ?? [];
  return {
    isByPattern: false,
    keys: [...byKey.keys()].filter((key) => key !== undefined),
    at: (key) => byKey.get(key) ?? [],
    fallback: (declared) => ofClass.filter(({ kind }) => !declared.some((it) => it.kind === kind)),
  };
}

/** What an override leaves of a parent's rule. One for reading leaves it in force for writing. */
function leftOf(parent: Declaration, overrides: readonly Applied[]): Declaration | undefined {
  const direction = directionOf(parent);
  if (overrides.some((it) => directionOf(it) === direction)) return undefined;
  if (direction === 'read') return overrides.some((it) => !directionOf(it)) ? undefined : parent;
  const replaced = direction ? [] : overrides.flatMap(({ on }) => on ?? []);
  if (replaced.length === 0) return parent;
  return replaced.length > 1
    ? undefined
    : { ...parent, on: replaced[0] === 'read' ? 'write' : 'read' };
}
