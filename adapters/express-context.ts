import { resuming } from '../src/http/exchange';
import { type Callable, prototypeOf } from '../src/support/reflection';

// A session store or an `app.param` callback that calls `next` from a shared socket takes the rest
// of the request into the async context of whoever opened that socket. Express has no hook between
// middleware, so the two places where its router calls user code are wrapped, as tracing agents do.

/** Under their names in Express 4 and in Express 5. */
const LAYER_METHODS = ['handle_request', 'handle_error', 'handleRequest', 'handleError'];

interface Layer {
  readonly handle?: Partial<Router>;
}

interface Router {
  readonly stack: Layer[];
  readonly params: Record<string, Callable[]>;
}

interface App {
  readonly _router?: Router;
  readonly router: Router;
  readonly parent?: App;
}

const wrapped = new WeakSet<object>();

export function keepContextInRouters(application: object): void {
  if (wrapped.has(application)) return;
  wrapped.add(application);
  // The routers that this first request is already inside of. In Express 4, `app.router` throws.
  for (let app = application as App | undefined; app; app = app.parent) {
    const routers = new Set([app._router ?? app.router]);
    for (const router of routers) {
      adopt(router);
      for (const { handle } of router.stack)
        if (handle?.stack && handle.params) routers.add(handle as Router);
    }
  }
}

function adopt(router: Router): void {
  wrapParams(router);
  const [layer] = router.stack;
  let routerPrototype = prototypeOf(router);
  while (routerPrototype && !Object.hasOwn(routerPrototype, 'handle'))
    routerPrototype = prototypeOf(routerPrototype);
  wrapOnce(routerPrototype, ['handle'], (handle) => {
    return function (...args) {
      wrapParams(this as Router);
      return handle.apply(this, args);
    };
  });
  // Both methods end with `req, res, next`.
  wrapOnce(layer && prototypeOf(layer), LAYER_METHODS, (handle) =>
    resuming(handle, (args) => args.at(-3)),
  );
}

function wrapParams({ params }: Router): void {
  for (const name in params) {
    for (const [index, callback] of params[name]!.entries()) {
      if (!wrapped.has(callback))
        wrapped.add((params[name]![index] = resuming(callback, ([req]) => req)));
    }
  }
}

function wrapOnce(
  prototype: object | null | undefined,
  names: string[],
  wrap: (fn: Callable) => Callable,
): void {
  if (!prototype || wrapped.has(prototype)) return;
  wrapped.add(prototype);
  const methods = prototype as Record<string, Callable>;
  for (const name of names) if (methods[name]) methods[name] = wrap(methods[name]);
}
