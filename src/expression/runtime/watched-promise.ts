import { abandon, andThen } from '../../support/awaitable';
import type { Strictness } from '../../support/strictness';
import type { Evaluator } from './scope';

/** A promise that knows whether anybody has waited for it. `await` calls a subclass's `then`. */
export class WatchedPromise extends Promise<unknown> {
  wasAwaited = false;

  static override get [Symbol.species](): PromiseConstructor {
    return Promise;
  }

  override then<A = unknown, B = never>(
    onValue?: ((value: unknown) => A | PromiseLike<A>) | null,
    onError?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    this.wasAwaited = true;
    return super.then(onValue, onError);
  }
}

/**
 * Reports code that took a promise from the root for an answer, as
 * `root.hasPermission(doc, 'write') && isOpen` does.
 */
export function requiringAwait<T>(
  evaluate: Evaluator<T>,
  rule: string,
  strictness: Strictness,
): Evaluator<T> {
  return (scope) => {
    if (!scope.async) return evaluate(scope);
    const promises: WatchedPromise[] = [];
    return andThen(evaluate({ ...scope, promises }), (value) => {
      const forgotten = promises.filter((promise) => !promise.wasAwaited);
      if (forgotten.length === 0) return value;
      forgotten.forEach(abandon);
      const problem = `${rule} did not await a promise from its root, and would take it for true.`;
      strictness.warnOrThrow(rule, problem, 'ASYNC_RULE');
      return value;
    });
  };
}
