import type { Enforcer } from '../enforcement/enforcer';
import { ormStateIn } from '../orm/supported';
import { leadingToMatches } from '../support/graph-search';
import { recordOf } from '../support/proxy-registry';
import { isNode } from '../support/values';
import { Contents } from './contents';

/** Says whether anything with rules can be reached from an object. It looks at each object once. */
export class RuleFinder {
  readonly #answers = new WeakMap<object, boolean>();

  constructor(private readonly enforcer: Enforcer) {}

  findsRules(start: unknown): boolean {
    if (!isNode(start)) return false;
    const known = this.#answers.get(start);
    if (known !== undefined) return known;

    const contents = new Contents();
    const visited: object[] = [];
    const found = leadingToMatches(start, (object) => {
      const answer = this.#answers.get(object);
      if (answer !== undefined) return answer || [];
      visited.push(object);
      return this.#isGuarded(object) || contents.of(object).map(([, child]) => child);
    });
    for (const object of visited) this.#answers.set(object, found.has(object));
    return found.has(start);
  }

  /** Whether a search has come to this object without passing through one that has rules. */
  hasReached(object: object): boolean {
    return this.#answers.has(object);
  }

  #isGuarded(object: object): boolean {
    if (recordOf(object) || ormStateIn(object)) return true;
    const guard = this.enforcer.guardOf(object);
    if (!guard || guard.hasRules) return guard !== undefined;
    // Only a custom advisor can have picked it.
    return [...Object.keys(object), ...guard.keys()].some((key) => guard.use(key, object));
  }
}
