import { obtain } from '../support/obtain';
import { registerProxy } from '../support/proxy-registry';
import type { Callable } from '../support/reflection';

/** The functions that were passed to one object, wrapped so that they are called with proxies. */
export class Callbacks {
  // One wrapper for each callback, so that `off` finds what `on` was given.
  readonly #wrappers = new WeakMap<Callable, Callable>();

  constructor(private readonly handOut: (value: unknown) => unknown) {}

  wrap(callback: Callable): Callable {
    return obtain(this.#wrappers, callback, () => {
      const apply = (_: Callable, self: unknown, args: unknown[]): unknown =>
        callback.apply(this.handOut(self), args.map(this.handOut));
      const wrapper = new Proxy(callback, { apply });
      registerProxy(wrapper, { original: () => callback });
      return wrapper;
    });
  }
}
