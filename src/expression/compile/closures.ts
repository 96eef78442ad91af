import { andThen, mapInTurn, recover } from '../../support/awaitable';
import { isPlainObject, type Properties } from '../../support/reflection';
import { asList, asMap } from '../runtime/comparison';
import { requireList } from '../runtime/operators';
import { type Place, readProperty } from '../runtime/properties';
import { callerOf, type Evaluator, type Scope } from '../runtime/scope';
import { admit, asBoolean } from '../runtime/type-checks';
import { Ambiguous, Undecidable } from '../runtime/undecidable';

// The pieces that compiled rules are made of. Each stays synchronous until an operand is a promise,
// so one closure serves synchronous and async members.

export function withOperand(
  operand: Evaluator,
  apply: (value: unknown, scope: Scope) => unknown,
): Evaluator {
  return (scope) => {
    const value = operand(scope);
    return scope.async && value instanceof Promise
      ? value.then((settled) => apply(settled, scope))
      : apply(value, scope);
  };
}

export function withOperands(
  operands: readonly Evaluator[],
  apply: (values: unknown[], scope: Scope) => unknown,
): Evaluator {
  return withOperand(
    (scope) => mapInTurn(operands, (operand) => operand(scope)),
    (values, scope) => apply(values as unknown[], scope),
  );
}

export function binary(
  left: Evaluator,
  right: Evaluator,
  apply: (left: unknown, right: unknown, expression: string) => unknown,
  expression: string,
): Evaluator {
  const later = withOperands([left, right], ([a, b]) => apply(a, b, expression));
  return (scope) => (scope.async ? later(scope) : apply(left(scope), right(scope), expression));
}

/** Gives `answer` for a test that is neither true nor false. With no answer, the whole rule denies. */
export function unlessAmbiguous(
  test: Evaluator,
  answer: boolean | undefined,
  report: (ambiguity: Ambiguous) => void,
): Evaluator {
  const settle = (error: unknown): boolean => {
    if (!(error instanceof Ambiguous)) throw error;
    report(error);
    if (answer === undefined) throw new Undecidable(error.expression, error.problem);
    return answer;
  };
  return (scope) => {
    try {
      const value = test(scope);
      return scope.async && value instanceof Promise ? value.catch(settle) : value;
    } catch (error) {
      return settle(error);
    }
  };
}

/** `or` stops at the first true, `and` at the first false. */
export function logical(
  operands: readonly Evaluator[],
  stopAt: boolean,
  expression: string,
): Evaluator {
  const stops = (value: unknown): boolean => asBoolean(value, expression) === stopAt;
  return (scope) =>
    andThen(
      mapInTurn(operands, (operand) => andThen(operand(scope), stops), Boolean),
      (answers) => answers.at(-1) === stopAt,
    );
}

export function property(object: Evaluator, name: string, safe: boolean, place: Place): Evaluator {
  return withOperand(object, (it, scope) =>
    safe && it === null ? null : admit(readProperty(it, name, place), scope, place.expression),
  );
}

/** Selection and projection. A map's items are its entries, with `key` and `value`. */
export function overItems(
  type: 'select' | 'first' | 'last' | 'project',
  each: Evaluator,
  expression: string,
): (collection: unknown, scope: Scope) => unknown {
  return (collection, scope) => {
    const map = asList(collection) ? undefined : asMap(collection);
    const items: readonly unknown[] = map
      ? Array.from(map, ([key, value]) => ({ key, value }))
      : requireList(collection, expression);
    const results = mapInTurn(
      items,
      (item) => each({ ...scope, caller: callerOf(scope), item }),
      (result) => type === 'first' && result === true,
    );
    return andThen(results, (answers) => {
      if (type === 'project') return answers;
      const matches = items.filter(
        (_, index) => index < answers.length && asBoolean(answers[index], expression),
      );
      if (type !== 'select') return admit(matches.at(type === 'first' ? 0 : -1), scope, expression);
      if (!map) return matches;
      const entries = (matches as Properties[]).map(
        ({ key, value }) => [key as string, value] as const,
      );
      return isPlainObject(collection) ? Object.fromEntries<unknown>(entries) : new Map(entries);
    });
  };
}

/** Makes a closure report itself, and what it came to, to the scope's trace. */
export function traced<T>(evaluate: Evaluator<T>, text: string, isChoice = false): Evaluator<T> {
  return (scope) => {
    const { trace } = scope;
    trace?.enter(text, isChoice);
    const result = recover(
      () => evaluate(scope),
      (error) => {
        if (error instanceof Undecidable) trace?.leave({ problem: error.reason });
        throw error;
      },
    );
    return andThen(result, (value) => {
      trace?.leave({ value });
      return value;
    });
  };
}

export function negated(operand: Evaluator, text: string): Evaluator {
  return withOperand(operand, (value) => !asBoolean(value, text));
}

export function ternary(
  test: Evaluator,
  ifTrue: Evaluator,
  ifFalse: Evaluator,
  text: string,
): Evaluator {
  return withOperand(test, (value, scope) => (asBoolean(value, text) ? ifTrue : ifFalse)(scope));
}
