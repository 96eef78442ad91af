/**
 * Teaches the factory a container of your own. It gives a replacement whose content has been
 * through `proxy`, or `undefined` to leave the value to the next visitor and then to the library.
 *
 * @example
 * const optionals: Visitor = (it, proxy) => (it instanceof Optional ? it.map(proxy) : undefined);
 */
export type Visitor = (value: object, proxy: <T>(content: T) => T) => unknown;
