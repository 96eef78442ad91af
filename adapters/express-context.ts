import { exchangeOf } from '../src/http/exchange';
import { type Callable, type Properties, prototypeOf } from '../src/support/reflection';

// Middleware that calls `next` from a shared socket's callback, as many session stores do, takes
// the rest of the request into the async context of whoever opened that socket. Express has no hook
// between middleware, so its Layer class is wrapped, as tracing agents do.

/** Under their names in Express 4 and in Express 5. */
const LAYER_METHODS = ['handle_request', 'handle_error', 'handleRequest', 'handleError'];

const seen = new WeakSet<object>();

interface App {
  _router?: { stack: object[] };
  router: { stack: object[] };
}

export function keepContextBetweenLayers(application: object): void {
  if (seen.has(application)) return;
  seen.add(application);

  // In Express 4, `app.router` throws.
  const app = application as App;
  const [layer] = (app._router ?? app.router).stack;
  const prototype = layer && (prototypeOf(layer) as Properties);
  if (!prototype || seen.has(prototype)) return;
  seen.add(prototype);
  for (const name of LAYER_METHODS.filter((it) => typeof prototype[it] === 'function')) {
    prototype[name] = resumingNext(prototype[name] as Callable);
  }
}

/** Both methods end with `req, res, next`. A request that we have not seen goes on untouched. */
function resumingNext(handle: Callable): Callable {
  return function (this: unknown, ...args: unknown[]) {
    const req = args[args.length - 3] as object;
    const next = args[args.length - 1] as (error?: unknown) => unknown;
    args[args.length - 1] = (error?: unknown) => {
      const exchange = exchangeOf(req);
      return exchange ? exchange.resume(() => next(error)) : next(error);
    };
    return handle.apply(this, args);
  };
}
