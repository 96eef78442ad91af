import type { Key } from '../support/reflection';
import { type Applied, nameOfKey } from './annotation';
import { classOf, declarationsOn } from './registry';
import type { RuleSource } from './rule-source';

/** The decorators of a class and its ancestors. Of each kind, the nearest wins. */
export function inheritedRules(chain: readonly object[]): RuleSource | undefined {
  const byKey = new Map<Key | undefined, Applied[]>();
  for (const holder of chain) {
    const className = classOf(holder)?.name;
    for (const declaration of declarationsOn(holder)) {
      const { key, kind, place } = declaration;
      const nearer = byKey.get(key) ?? [];
      const isSetter = place === 'setter';
      if (nearer.some((it) => it.kind === kind && (it.place === 'setter') === isSetter)) continue;
      const source = key === undefined ? `class ${className}` : `${className}.${nameOfKey(key)}`;
      byKey.set(key, [...nearer, { ...declaration, source, isBroad: key === undefined }]);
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
