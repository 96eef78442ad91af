import type { Direction } from '../expression/rule';
import type { Key } from '../support/reflection';
import type { Applied } from './annotation';

/** A class's decorators, one call of `protect`, or the pointcuts. All of them must grant. */
export interface RuleSource {
  /** What is declared for this key. `'get*'` counts for `getEmail` only if that `exists`. */
  at(key: Key, exists: boolean, direction: Direction): readonly Applied[];
  /** The class's rules, or those of `'*'`, that the member's own rules do not replace. */
  fallback(declared: readonly Applied[]): readonly Applied[];
  /** The members that it names outright. */
  readonly keys: readonly Key[];
  readonly isByPattern: boolean;
  /** It holds no rule of the application's, and only stands in for those that may have been lost. */
  readonly isDoubt?: boolean;
  /** The name of the class that lends these rules to a row, whose keys a database has spelt. */
  readonly lender?: string;
  /** Set where a copy has kept these rules. Its original is found under this key. */
  readonly copyKey?: symbol;
}
