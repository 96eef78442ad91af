/** A value, or a promise of it. */
export type Awaitable<T> = T | PromiseLike<T>;

/** Work that stays synchronous until it meets a promise. Only native promises appear here. */
export type Eventual<T> = T | Promise<T>;

/**
 * Query builders and promises from another realm are thenable without being `instanceof Promise`.
 */
export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return (
    ((typeof value === 'object' && value !== null) || typeof value === 'function') &&
    typeof (value as PromiseLike<unknown>).then === 'function'
  );
}

export function toEventual<T>(value: Awaitable<T>): Eventual<T> {
  return isThenable(value) ? Promise.resolve(value) : value;
}

/** Goes on with `next` at once if the value is there, and later if it is not. */
export function andThen<T, R>(value: Eventual<T>, next: (value: T) => Eventual<R>): Eventual<R> {
  return value instanceof Promise ? value.then(next) : next(value);
}

/** Like `try … catch`, for work that may fail now or later. */
export function recover<T>(
  work: () => Eventual<T>,
  onError: (error: unknown) => Eventual<T>,
): Eventual<T> {
  try {
    const result = work();
    return result instanceof Promise ? result.catch(onError) : result;
  } catch (error) {
    return onError(error);
  }
}

/** Maps one item after another, and stops after the first result that `isLast` accepts. */
export function mapInTurn<T, R>(
  items: readonly T[],
  map: (item: T) => Eventual<R>,
  isLast?: (result: R) => boolean,
): Eventual<R[]> {
  const results: R[] = [];
  const isDone = (result: R): boolean =>
    results.push(result) === items.length || !!isLast?.(result);

  async function finish(pending: Promise<R>): Promise<R[]> {
    let result: R = await pending;
    while (!isDone(result)) result = await map(items[results.length] as T);
    return results;
  }

  for (const item of items) {
    const result = map(item);
    if (result instanceof Promise) return finish(result);
    if (isDone(result)) break;
  }
  return results;
}

/** Keeps a promise that nobody will wait for from crashing the process. */
export function abandon(value: unknown): void {
  // Only real promises: calling `then` on a query builder would run its query.
  if (Object.prototype.toString.call(value) === '[object Promise]') {
    (value as Promise<unknown>).catch(() => undefined);
  }
}

/** Calls back once `check` is through, now or later. An error from `proceed` is not the check's. */
export function proceedAfter(
  check: () => Eventual<unknown>,
  proceed: () => void,
  fail: (error: unknown) => void,
): void {
  let result: Eventual<unknown>;
  try {
    result = check();
  } catch (error) {
    return fail(error);
  }
  if (result instanceof Promise) result.then(proceed, fail);
  else proceed();
}

/** Starts `size` calls together, so that a DataLoader makes one batch of them. Order is kept. */
export async function mapInBatches<T, R>(
  items: readonly T[],
  size: number,
  map: (item: T, index: number) => Eventual<R>,
): Promise<R[]> {
  const results: R[] = [];
  while (results.length < items.length) {
    const from = results.length;
    const batch = items.slice(from, from + size).map(async (item, at) => map(item, from + at));
    for (const result of await Promise.all(batch)) results.push(result);
  }
  return results;
}
