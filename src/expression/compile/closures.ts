import type { Authentication } from '../../authentication/authentication';
import { andThen, mapInTurn, recover } from '../../support/awaitable';
import { isPlainObject, type Properties } from '../../support/reflection';
import { asList, asMap, isEqual } from '../runtime/comparison';
import { requireList } from '../runtime/operators';
import { type Place, readProperty } from '../runtime/properties';
import { callerOf, type Evaluator, type Scope } from '../runtime/scope';
import { admit, asBoolean } from '../runtime/type-checks';
import { Ambiguous, Undecidable } from '../runtime/undecidable';

// The pieces that compiled rules are made of. Each stays synchronous until an operand is a promise,
// so one closure serves synchronous and async members. The most used ones are written out in full,
// because going through `andThen` would allocate on every call.

const OBJECT_PROTOTYPE = Object.prototype;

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

export function equality(
  left: Evaluator,
  right: Evaluator,
  wanted: boolean,
  expression: string,
): Evaluator {
  const finish = (a: unknown, b: unknown): boolean => isEqual(a, b, expression) === wanted;
  const finishLater = (a: unknown, b: Promise<unknown>): unknown => b.then((it) => finish(a, it));
  const rightLater = (a: Promise<unknown>, scope: Scope): unknown =>
    a.then((settled) => andThen(right(scope), (b) => finish(settled, b)));
  return (scope) => {
    const a = left(scope);
    if (scope.async && a instanceof Promise) return rightLater(a, scope);
    const b = right(scope);
    if (typeof a === 'string' && typeof b === 'string') return (a === b) === wanted;
    return b instanceof Promise ? finishLater(a, b) : finish(a, b);
  };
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
  const from = (start: number, scope: Scope): unknown => {
    for (let index = start; index < operands.length; index++) {
      const value = operands[index]!(scope);
      if (typeof value !== 'boolean') return settle(value, index + 1, scope);
      if (value === stopAt) return value;
    }
    return !stopAt;
  };
  const settle = (value: unknown, next: number, scope: Scope): unknown =>
    andThen(value, (it) => (asBoolean(it, expression) === stopAt ? stopAt : from(next, scope)));
  if (operands.length !== 2) return (scope) => from(0, scope);

  const [first, second] = operands as [Evaluator, Evaluator];
  return (scope) => {
    const a = first(scope);
    if (typeof a !== 'boolean') return settle(a, 1, scope);
    if (a === stopAt) return a;
    const b = second(scope);
    return typeof b === 'boolean' ? b : settle(b, 2, scope);
  };
}

export function property(object: Evaluator, name: string, safe: boolean, place: Place): Evaluator {
  const slowly = (receiver: unknown, scope: Scope): unknown =>
    andThen(receiver, (it) =>
      safe && it === null ? null : admit(readProperty(it, name, place), scope, place.expression),
    );
  const finish = (value: unknown, receiver: unknown, scope: Scope): unknown =>
    value === undefined || typeof value === 'function'
      ? slowly(receiver, scope)
      : admit(value, scope, place.expression);

  return (scope) => {
    const receiver = object(scope);
    const isDirect =
      typeof receiver === 'object' && receiver !== null && !(name in OBJECT_PROTOTYPE);
    const value = isDirect ? (receiver as Properties)[name] : undefined;
    return typeof value === 'string' || typeof value === 'number'
      ? value
      : finish(value, receiver, scope);
  };
}

/** Asks once for each caller in a row, which is once for a whole list or response. */
export function oncePerCaller(evaluate: Evaluator): Evaluator {
  let lastCaller: Authentication | undefined;
  let lastAnswer: unknown;
  const ask = (scope: Scope): unknown => {
    lastAnswer = evaluate(scope);
    lastCaller = scope.caller;
    return lastAnswer;
  };
  return (scope) => (callerOf(scope) === lastCaller ? lastAnswer : ask(scope));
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
