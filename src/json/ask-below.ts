import { type As, idOfAs, joinAs } from '../enforcement/as';
import type { Decisions } from '../enforcement/decisions';
import type { Enforcer } from '../enforcement/enforcer';
import { fieldsOf } from '../orm/supported';
import { obtain } from '../support/obtain';
import { originalOf } from '../support/proxy-registry';
import { isNode } from '../support/values';
import { Contents } from './contents';
import { guardedBehind } from './json-settings';
import { RuleFinder } from './rule-finder';

/**
 * Asks each async rule of the properties below a value, for code that will read them by name and
 * cannot wait, such as a template. Gives nothing if there are none.
 */
export function askBelow(
  enforcer: Enforcer,
  decisions: Decisions,
  value: unknown,
): Promise<void> | undefined {
  const { misses } = decisions;
  const [contents, finder] = [new Contents(), new RuleFinder(enforcer)];
  const seen = new Map<string, Set<object>>();
  const pending: [unknown, As | undefined][] = [[value, undefined]];
  decisions.use(true, () => {
    for (const [given, givenAs] of pending) {
      const [object, as] = [originalOf(given), joinAs(guardedBehind(given)?.as, givenAs)];
      const visited = obtain(seen, idOfAs(as), () => new Set<object>());
      if (!isNode(object) || visited.has(object) || !(as || finder.findsRules(object))) continue;
      visited.add(object);
      const rules = enforcer.rulesOn(object, as);
      for (const key of rules.guard
        ? [...Object.keys(fieldsOf(object)), ...rules.guard.keys()]
        : []) {
        const member = rules.guard!.use(key, object);
        if (member?.waits) member.askAhead(object);
      }
      for (const [key, child] of contents.of(object))
        pending.push([child, rules.declaredAsAt(key)]);
    }
  });
  return decisions.misses === misses ? undefined : decisions.settle();
}
