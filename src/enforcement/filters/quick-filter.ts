import type { QuickTest } from '../../expression/compile/quick-test';
import type { Scope } from '../../expression/runtime/scope';
import { Code } from '../../support/generated-code';

/** Generated code that keeps the granted items from `from` on. Gives the index of the first that it cannot judge. */
export type QuickFilter = (
  items: readonly unknown[],
  from: number,
  kept: unknown[],
  scope: Scope,
) => number;

export function generateFilter(test: QuickTest): QuickFilter | undefined {
  const code = new Code();
  return code.run(`return function quickFilter(items, from, kept, outer) {
    const scope = { ...outer };
    for (let at = from; at < items.length; at++) {
      const item = (scope.filterObject = items[at]);
      const answer = ${code.value(test)}(scope);
      if (answer === true) kept.push(item);
      else if (answer !== false) return at;
    }
    return items.length;
  };`);
}
