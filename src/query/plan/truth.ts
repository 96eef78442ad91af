import { all, any, type Test } from '../condition';

/**
 * The rows for which a sub-expression is true, and those for which it is false. For the rest it
 * cannot be evaluated. SQL's own NULL does not serve for those: `NULL OR TRUE` is true, where a
 * rule denies.
 */
export interface Truth {
  readonly isTrue: Test;
  readonly isFalse: Test;
  /** The rows for which it is either, where there is a shorter way to say so. */
  readonly isDecidable?: Test;
}

export function decidable({ isTrue, isFalse, isDecidable }: Truth): Test {
  return isDecidable ?? any(isTrue, isFalse);
}

export const UNDECIDABLE: Truth = { isTrue: false, isFalse: false };

export function constant(value: boolean): Truth {
  return { isTrue: value, isFalse: !value, isDecidable: true };
}

export function negation({ isTrue, isFalse, isDecidable }: Truth): Truth {
  return { isTrue: isFalse, isFalse: isTrue, isDecidable };
}

/** Can be evaluated only where `test` holds. */
export function provided(test: Test, { isTrue, isFalse }: Truth): Truth {
  return { isTrue: all(test, isTrue), isFalse: all(test, isFalse) };
}

/** A later operand is not asked once no row gets that far, as in memory. */
export function disjunction(operands: readonly (() => Truth)[]): Truth {
  const reached: Truth[] = [];
  for (const operand of operands) {
    reached.push(operand());
    if (reached.at(-1)!.isFalse === false) break;
  }
  const isTrue = reached.reduceRight<Test>(
    (later, first) => any(first.isTrue, all(first.isDecidable ?? first.isFalse, later)),
    false,
  );
  const isFalse = all(...reached.map((truth) => truth.isFalse));
  return { isTrue, isFalse, isDecidable: areTotal(reached) };
}

export function conjunction(operands: readonly (() => Truth)[]): Truth {
  return negation(disjunction(operands.map((operand) => () => negation(operand()))));
}

export function choice(test: Truth, ifTrue: () => Truth, ifFalse: () => Truth): Truth {
  const yes = test.isTrue === false ? constant(false) : ifTrue();
  const no = test.isFalse === false ? constant(false) : ifFalse();
  return {
    isTrue: any(all(test.isTrue, yes.isTrue), all(test.isFalse, no.isTrue)),
    isFalse: any(all(test.isTrue, yes.isFalse), all(test.isFalse, no.isFalse)),
    isDecidable: areTotal([test, yes, no]),
  };
}

function areTotal(truths: readonly Truth[]): true | undefined {
  return truths.every(({ isDecidable }) => isDecidable === true) || undefined;
}
