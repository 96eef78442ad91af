import type { Authentication } from '../../authentication/authentication';
import { isAsyncIterable, type ItemStep, throughAsyncIterator } from './iterators';
import { isObservable, type Observable, throughObservable } from './observables';
import { isNodeStream, isWebStream, throughWebStream, toNodeStream } from './streams';

/** Whatever gives its items later: an async iterable, a stream or an Observable. */
export type AsyncSequence = AsyncIterable<unknown> | Observable;

export function isAsyncSequence(value: unknown): value is AsyncSequence {
  return isAsyncIterable(value) || isObservable(value);
}

/** Gives the same kind of thing that it is given. */
export function throughAsyncSequence(
  source: AsyncSequence,
  step: ItemStep,
  caller: Authentication,
  concurrency = 1,
): AsyncSequence {
  if (isObservable(source)) return throughObservable(source, step, caller, concurrency);
  if (isWebStream(source)) return throughWebStream(source, step, caller, concurrency);
  const items = throughAsyncIterator(
    () => source[Symbol.asyncIterator](),
    step,
    caller,
    concurrency,
  );
  return isNodeStream(source) ? toNodeStream(items, source, caller) : items;
}
