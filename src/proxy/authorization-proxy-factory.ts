import type { Advisor } from '../enforcement/advisor';
import type { Class } from '../support/reflection';
import { Proxies } from './proxies';

/** Options of `proxy`, `redact` and `mask`. */
export interface ProxyOptions {
  /** A class whose rules apply to the value, or to its items, though they are plain rows. */
  readonly as?: Class;
  /** Where in the value the rows are, such as `'items'`. The class then applies nowhere else. */
  readonly path?: string;
}

/**
 * Makes proxies that enforce rules. `security.proxyFactory` is one; a factory of your own has the
 * advisors that you give it, or the default ones, and no other configuration.
 *
 * @example
 * const user = new AuthorizationProxyFactory(preAuthorize()).proxy(new User('ada'));
 */
export class AuthorizationProxyFactory {
  #proxies: Proxies;

  constructor(...advisors: (Advisor | readonly Advisor[])[]) {
    this.#proxies = new Proxies(advisors.length > 0 ? { advisors: advisors.flat() } : {});
  }

  /** @internal */
  static over(proxies: Proxies): AuthorizationProxyFactory {
    const factory = new AuthorizationProxyFactory();
    factory.#proxies = proxies;
    return factory;
  }

  /** Guards a value, and all that is reached through it, for whoever is calling at each access. */
  proxy<T>(value: T, options: ProxyOptions = {}): T {
    return this.#proxies.proxy(value, options) as T;
  }
}
