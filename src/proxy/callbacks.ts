import { obtain } from '../support/obtain';
import { registerProxy } from '../support/proxy-registry';
import { type Callable, isMethod, type Properties } from '../support/reflection';

/** The functions that were passed to one object, wrapped so that they are called with proxies. */
export class Callbacks {
  // One wrapper for each callback, so that `off` finds what `on` was given.
  readonly #wrappers = new WeakMap<Callable, Callable>();

  constructor(private readonly handOut: (value: unknown) => unknown) {}

  /** For an observer: `{ next, error }`. */
  wrapAll(observer: Properties): Properties {
    const copy = { ...observer };
    for (const [key, value] of Object.entries(copy))
      if (isMethod(value)) copy[key] = this.wrap(value);
    return copy;
  }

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
