import { all, any, type Condition, OUTER, type Test } from '../condition';
import { isNull, type Term } from './field-tests';
import type { RowPath } from './row-paths';
import { decidable, type Truth, UNDECIDABLE } from './truth';

/** A path whose start is known: the row that is `level` relations below the one being filtered. */
export interface PathTerm {
  readonly level: number;
  readonly steps: RowPath['steps'];
}

export type Located = PathTerm | { readonly value: unknown };

/** Keeps track of the relations that the test at hand is inside. */
export class Relations {
  #depth = 0;
  #itemLevel = 0;

  locate({ from, steps }: RowPath): PathTerm {
    return { level: from === 'row' ? 0 : this.#itemLevel, steps };
  }

  /** Follows the to-one relations of each term, and puts `test` of their columns at the end. */
  follow(terms: readonly Located[], test: (terms: Located[]) => Truth): Truth {
    const at = terms.findIndex((term) => 'steps' in term && term.steps.length > 1);
    if (at < 0) return test([...terms]);
    const term = terms[at] as PathTerm;
    const [relation, steps] = [this.fieldOf(term), term.steps.slice(1)];
    const inner = this.#below(() =>
      this.follow(terms.with(at, { level: this.#depth, steps }), test),
    );
    const missing = steps.every(({ isSafe }) => isSafe)
      ? this.follow(terms.with(at, { value: null }), test)
      : UNDECIDABLE;
    const either = (there: Test, notThere: Test): Test =>
      any(
        there !== false && { type: 'related', relation, condition: there },
        all(isNull(relation).isTrue, notThere),
      );
    const [known, knownIfMissing] = [decidable(inner), decidable(missing)];
    return {
      isTrue: either(inner.isTrue, missing.isTrue),
      isFalse: either(inner.isFalse, missing.isFalse),
      isDecidable: (known === true && knownIfMissing === true) || either(known, knownIfMissing),
    };
  }

  /** Whether some item of a list passes. As in memory, one item that cannot be evaluated denies. */
  someItem(list: PathTerm, test: () => Truth): Truth {
    const relation = this.fieldOf(list);
    const item = this.#below(test, true);
    const every = (condition: Test): Condition => ({ type: 'every', relation, condition });
    const some =
      item.isTrue !== false && ({ type: 'some', relation, condition: item.isTrue } as const);
    const known = decidable(item);
    return {
      isTrue: all(some, known === true || every(known)),
      isFalse: every(item.isFalse),
      isDecidable: every(known),
    };
  }

  /** The name of a term's first step, as seen from the row at hand. */
  fieldOf({ level, steps }: PathTerm): string {
    return OUTER.repeat(this.#depth - level) + steps[0]!.name;
  }

  termOf(term: Located): Term {
    return 'value' in term ? term : { field: this.fieldOf(term) };
  }

  #below(work: () => Truth, isItem = false): Truth {
    const [depth, itemLevel] = [this.#depth++, this.#itemLevel];
    if (isItem) this.#itemLevel = this.#depth;
    try {
      return work();
    } finally {
      [this.#depth, this.#itemLevel] = [depth, itemLevel];
    }
  }
}
