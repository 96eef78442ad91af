import { resuming } from '../src/http/exchange';
import type { Callable } from '../src/support/reflection';

// Middleware that calls `next` from a shared socket's callback takes the rest of the request into the
// async context of whoever opened that socket. So each middleware enters its own request's again.

/** The last is what @koa/router puts on the middleware that `routes()` gives. */
type Middleware = Callable & { readonly router?: { readonly stack?: { stack?: Middleware[] }[] } };

const wrapped = new WeakSet<object>();
const lengths = new WeakMap<object, number>();

/** Koa and its router read these lists on each request, so they are changed in place. */
export function keepContextInMiddleware(list: unknown[]): void {
  if (lengths.get(list) === list.length) return;
  lengths.set(list, list.length);
  for (const [index, middleware] of (list as Middleware[]).entries()) {
    if (wrapped.has(middleware)) continue;
    for (const { stack = [] } of middleware.router?.stack ?? []) keepContextInMiddleware(stack);
    const inOwnContext = resuming(middleware, ([ctx]) => (ctx as { req: object }).req);
    list[index] = Object.assign(inOwnContext, middleware);
    wrapped.add(inOwnContext);
  }
}
