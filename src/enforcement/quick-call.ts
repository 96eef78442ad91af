import type { QuickTest } from '../expression/compile/quick-test';
import { isThenable } from '../support/awaitable';
import { Code } from '../support/generated-code';
import { type Callable, isPlainObject } from '../support/reflection';
import type { VerdictListeners } from './verdict-reporter';

/** What a {@link QuickCall} gives when it has done nothing, and the member's chain must run. */
export const NOT_CALLED = Symbol('not called');

/** Generated code for a member whose whole chain is one check beforehand. It handles only a grant. */
export type QuickCall = (
  target: unknown,
  args: readonly unknown[],
  body: Callable,
  /** Whether to leave alone a call whose arguments a proxy must look at first. */
  isThroughProxy: boolean,
) => unknown;

export function generateCall(
  test: QuickTest,
  events: VerdictListeners,
  isAsync: boolean,
): QuickCall | undefined {
  const code = new Code();
  const notCalled = code.value(NOT_CALLED);
  const run = 'args.length === 1 ? body.call(target, args[0]) : body.apply(target, args)';
  return code.run(`return function quickCall(target, args, body, isThroughProxy) {
    for (let at = 0; isThroughProxy && at < args.length; at++) {
      const arg = args[at];
      if (typeof arg === 'function') return ${notCalled};
      if (typeof arg !== 'object' || arg === null) continue;
      if (arg.toJSON !== undefined || Symbol.iterator in arg || ${code.value(isPlainObject)}(arg)) return ${notCalled};
    }
    const scope = { caller: undefined, async: false, target, args };
    if (${code.value(events)}.listensFor(true) || ${code.value(test)}(scope) !== true) return ${notCalled};
    return ${isAsync ? `${code.value(asPromise)}(() => ${run})` : run};
  };`);
}

/** An async member rejects and never throws, whatever another decorator has made of it. */
export function asPromise(work: () => unknown): PromiseLike<unknown> {
  try {
    const result = work();
    return isThenable(result) ? result : Promise.resolve(result);
  } catch (error) {
    // eslint-disable-next-line @typescript-eslint/prefer-promise-reject-errors -- passed on as it is
    return Promise.reject(error);
  }
}
