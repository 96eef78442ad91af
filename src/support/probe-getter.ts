import { abandon } from './awaitable';
import { obtain } from './obtain';
import type { Callable, Key } from './reflection';

const firstReads = new WeakMap<Callable, Key | null>();

/**
 * The first property that a getter reads from `this`, or null if it reads none, as with
 * `return this.#items`. The getter is stopped at that read, so a lazy relation starts no query.
 */
export function firstReadOf(getter: Callable): Key | null {
  return obtain(firstReads, getter, () => {
    let first: Key | null = null;
    const stop = (_: object, key: Key): never => {
      first ??= key;
      throw new Error('The getter is only being probed');
    };
    try {
      abandon(getter.call(new Proxy({}, { get: stop, set: stop, has: stop })));
    } catch {
      // Either our own stop, or the TypeError of a #private field.
    }
    return first;
  });
}
