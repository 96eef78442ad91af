import type { Authentication } from '../../authentication/authentication';
import { runAs } from '../../authentication/security-context';
import { abandon } from '../../support/awaitable';
import { hasMethod, isObject, prototypeOf } from '../../support/reflection';

// Passes the items of an iterator or stream through a step: lazily, as the caller who obtained it,
// and closing the source when the result is closed. A generator's final return value is dropped,
// since no rule has seen it.

/** What a step gives for an item that is to be left out. */
export const SKIP = Symbol('skip');

export type ItemStep = (item: unknown) => unknown;

export const DONE = Object.freeze({ done: true, value: undefined });
const ITERATOR_PROTOTYPE = prototypeOf(prototypeOf([].values())!);

export function isIterator(value: unknown): value is IterableIterator<unknown> {
  return isObject(value) && hasMethod(value, 'next') && hasMethod(value, Symbol.iterator);
}

export function isAsyncIterable(value: unknown): value is AsyncIterable<unknown> {
  return isObject(value) && hasMethod(value, Symbol.asyncIterator);
}

export function throughIterator(
  source: Iterator<unknown>,
  step: ItemStep,
  caller: Authentication,
): IterableIterator<unknown> {
  let isClosed = false;
  const close = (): IteratorResult<unknown> => {
    if (!isClosed) {
      isClosed = true;
      source.return?.();
    }
    return DONE;
  };
  const pull = (): IteratorResult<unknown> => {
    for (let result; !isClosed && !(result = source.next()).done;) {
      try {
        const value = step(result.value);
        if (value !== SKIP) return { done: false, value };
      } catch (error) {
        close();
        throw error;
      }
    }
    return DONE;
  };
  // The prototype brings `[Symbol.iterator]`, and the iterator helpers where Node has them.
  return Object.assign(Object.create(ITERATOR_PROTOTYPE) as IterableIterator<unknown>, {
    next: () => runAs(caller, pull),
    return: () => runAs(caller, close),
    throw(error: unknown): never {
      runAs(caller, close);
      throw error;
    },
  });
}

/** Not an async generator, which would not close its source before its first item is asked for. */
export function throughAsyncIterator(
  open: () => AsyncIterator<unknown> | Promise<AsyncIterator<unknown>>,
  step: ItemStep,
  caller: Authentication,
  concurrency = 1,
): AsyncIterableIterator<unknown> {
  if (concurrency > 1) {
    const openAhead = async (): Promise<AsyncIterator<unknown>> =>
      readAhead(await open(), step, concurrency);
    return throughAsyncIterator(openAhead, (item) => (item as { result: unknown }).result, caller);
  }
  let source: ReturnType<typeof open> | undefined;
  let isClosed = false;
  let queue: Promise<unknown> = Promise.resolve();

  async function close(): Promise<IteratorResult<unknown>> {
    if (!isClosed) {
      isClosed = true;
      await (await (source ??= open())).return?.();
    }
    return DONE;
  }
  async function pull(input: unknown): Promise<IteratorResult<unknown>> {
    if (isClosed) return DONE;
    const iterator = await (source ??= open());
    for (let result; !isClosed && !(result = await iterator.next(input)).done;) {
      try {
        const value = await step(result.value);
        if (value !== SKIP) return { done: false, value };
      } catch (error) {
        await close();
        throw error;
      }
    }
    return DONE;
  }
  return {
    [Symbol.asyncIterator]() {
      return this;
    },
    next(input: unknown) {
      const result = runAs(caller, () => queue.then(() => pull(input)));
      queue = result.catch(() => undefined);
      return result;
    },
    return: () => runAs(caller, close),
    async throw(error: unknown) {
      await runAs(caller, close);
      throw error;
    },
  };
}

/** Starts the step for up to `count` items that have not been asked for. Each comes as `{ result }`. */
function readAhead(
  source: AsyncIterator<unknown>,
  step: ItemStep,
  count: number,
): AsyncIterator<unknown> {
  const ahead: Promise<IteratorResult<unknown>>[] = [];
  // It stays set at the end of the source, and after an error.
  let isPulling = false;
  let isClosed = false;

  function fill(): void {
    if (isPulling || isClosed || ahead.length >= count) return;
    isPulling = true;
    const pulled = (async () => {
      const { done, value } = (await source.next()) as IteratorResult<unknown, unknown>;
      if (done) return DONE;
      const result = (async () => await step(value))();
      abandon(result);
      isPulling = false;
      fill();
      return { done: false, value: { result } };
    })();
    abandon(pulled);
    ahead.push(pulled);
  }
  return {
    next() {
      fill();
      return ahead.shift() ?? Promise.resolve(DONE);
    },
    async return() {
      isClosed = true;
      await source.return?.();
      return DONE;
    },
  };
}
