import type { Authentication } from '../authentication/authentication';
import { isAsyncSequence, throughAsyncSequence } from '../enforcement/sequences/async-sequence';
import { isIterator, throughIterator } from '../enforcement/sequences/iterators';
import { isNodeStream } from '../enforcement/sequences/streams';
import { abandon, isThenable } from '../support/awaitable';
import { type Callable, hasMethod } from '../support/reflection';
import { isPlainPromise } from '../support/values';

/**
 * Masks what a function, a promise or a sequence gives later. For any other value it gives nothing.
 */
export function maskLater(
  value: object,
  mask: (item: unknown) => unknown,
  caller: Authentication,
): object | undefined {
  if (typeof value === 'function') {
    const apply = (fn: Callable, self: unknown, args: unknown[]): unknown =>
      mask(fn.apply(self, args));
    return new Proxy(value as Callable, { apply });
  }
  if (isPlainPromise(value)) {
    const masked = value.then(mask);
    abandon(masked);
    return masked;
  }
  if (isThenable(value)) {
    // Not before it is awaited, since that runs a query builder's query.
    const then = (...args: Parameters<Promise<unknown>['then']>): unknown =>
      Promise.resolve(value)
        .then(mask)
        .then(...args);
    return { then };
  }
  if (isNodeStream(value) && !value.readableObjectMode) return value;
  if (isAsyncSequence(value)) return throughAsyncSequence(value, mask, caller);
  // A lodash chain is an iterator too, but has more to it.
  return isIterator(value) && !hasMethod(value, 'toJSON')
    ? throughIterator(value, mask, caller)
    : undefined;
}
