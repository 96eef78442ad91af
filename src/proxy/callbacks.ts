import {
  captureContext,
  type Context,
  currentContext,
  runInContext,
} from '../authentication/security-context';
import { obtain } from '../support/obtain';
import { recordOf, registerProxy } from '../support/proxy-registry';
import { type Callable, isMethod, isPlainObject, type Key } from '../support/reflection';

/** Methods that look for a function that was passed before, and do not call it. */
const REMOVER =
  /^(?:off|listenerCount|un(?:subscribe|listen|register|watch|bind)\w*|(?:remove|delete|has)\w*(?:Listener|Handler|Hook|Callback|Observer|Subscriber))$/;
/** `subscribe({ next })`, and Mongoose's `cursor({ transform })`. */
const TAKES_CALLBACKS_BY_NAME = /^(?:subscribe|cursor)$/;
const MAX_REMOVABLE = 64;

interface Wrapper {
  readonly fn: Callable;
  readonly passer: Context | undefined;
}

interface Wrappers {
  /** By request, or outside one by caller. Two users may pass one function to a queue. */
  readonly byPasser: WeakMap<object, Wrapper>;
  /** For `off(listener)` in a `close` handler, which runs in whatever context closed the socket. */
  readonly latest: WeakRef<Callable>[];
}

const NOBODY = {};

/**
 * The functions that were passed to one object. Each is called with proxies, and as the caller who
 * passed it: bob's job must not run as the admin whose job went before it in a queue.
 */
export class Callbacks {
  readonly #wrappers = new WeakMap<Callable, Wrappers>();

  constructor(private readonly handOut: (value: unknown) => unknown) {}

  /** Wraps a function, those in a list such as `addAll([job])`, and those of `subscribe({ next })`. */
  wrapArgument(arg: unknown, method: Key | undefined, isOnlyArgument: boolean): unknown {
    const name = String(method);
    const isRemoval =
      REMOVER.test(name) || (isOnlyArgument && /^(?:remove|delete|has)$/.test(name));
    const wrap = (it: unknown): unknown => (isMethod(it) ? this.#wrap(it, isRemoval) : it);
    if (Array.isArray(arg)) return arg.map(wrap);
    if (!isPlainObject(arg)) return wrap(arg);
    return Object.fromEntries(Object.entries(arg).map(([key, value]) => [key, wrap(value)]));
  }

  #wrap(callback: Callable, isRemoval: boolean): Callable {
    const { byPasser, latest } = obtain(this.#wrappers, callback, (): Wrappers => ({
      byPasser: new WeakMap(),
      latest: [],
    }));
    const context = currentContext();
    const key = context?.request ?? context?.authentication ?? NOBODY;
    const known = byPasser.get(key);
    const earlier = isRemoval && (known?.fn ?? latest.pop()?.deref());
    if (earlier) return earlier;
    if (known && known.passer?.authentication === context?.authentication) return known.fn;

    const passer = context && captureContext();
    const apply = (_: Callable, self: unknown, args: unknown[]): unknown => {
      const call = (): unknown => callback.apply(this.handOut(self), args.map(this.handOut));
      return !passer || isWithin(context, passer) ? call() : runInContext(passer, call);
    };
    const fn = new Proxy(callback, { apply });
    registerProxy(fn, { original: () => callback });
    byPasser.set(key, { fn, passer });
    if (latest.push(new WeakRef(fn)) > MAX_REMOVABLE) latest.shift();
    return fn;
  }
}

export function holdsCallbacks(arg: unknown, method: Key | undefined): boolean {
  if (isMethod(arg)) return true;
  if (recordOf(arg)) return false;
  return Array.isArray(arg)
    ? arg.some(isMethod)
    : TAKES_CALLBACKS_BY_NAME.test(String(method)) &&
        isPlainObject(arg) &&
        Object.values(arg).some(isMethod);
}

/** A `SecurityContext.run` inside the passer's own work, as in `asSystem(callback)`, is on purpose. */
function isWithin(own: Context, { authentication, request }: Context): boolean {
  const isPassers = (context: Context): boolean =>
    context === own || (context.authentication === authentication && context.request === request);
  const current = currentContext();
  return current !== undefined && (isPassers(current) || !!current.outer?.some(isPassers));
}
