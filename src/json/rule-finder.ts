import { types } from 'node:util';
import { type Enforcer, isGuarded } from '../enforcement/enforcer';
import { isIterator } from '../enforcement/sequences/iterators';
import { ormStateIn } from '../orm/supported';
import { leadingToMatches } from '../support/graph-search';
import { recordOf } from '../support/proxy-registry';
import { isNode } from '../support/values';
import { Contents } from './contents';

/** Says whether anything with rules can be reached from an object. It looks at each object once. */
export class RuleFinder {
  readonly #answers = new WeakMap<object, boolean>();

  constructor(
    private readonly enforcer: Enforcer,
    /** Whether an iterator or a promise counts too, since nobody knows yet what it will give. */
    private readonly fearsLater = false,
  ) {}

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
      const isMatch =
        !!recordOf(object) ||
        !!ormStateIn(object) ||
        isGuarded(this.enforcer, object) ||
        (this.fearsLater && (isIterator(object) || types.isPromise(object)));
      return isMatch || contents.of(object).map(([, child]) => child);
    });
    for (const object of visited) this.#answers.set(object, found.has(object));
    return found.has(start);
  }

  /** Whether a search has come to this object without passing through one that has rules. */
  hasReached(object: object): boolean {
    return this.#answers.has(object);
  }
}
